"""A seeded sweep of realistic models, in many units, against an oracle in high precision."""
