"""Polynomial Sylvester, Lyapunov and Diophantine equations, and spectral factorisation."""
