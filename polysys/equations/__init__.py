"""Polynomial Sylvester and Lyapunov equations, and spectral factorisation."""
