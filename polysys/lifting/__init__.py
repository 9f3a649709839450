"""R-canonical reduction, the shift operators, and the lifted equation of Peeters and Rapisarda."""
