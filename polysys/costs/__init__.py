"""Cost integrals, norms and Gramians."""
