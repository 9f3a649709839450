"""Systems and behaviours: their costs, norms, stability and quadratic forms."""
