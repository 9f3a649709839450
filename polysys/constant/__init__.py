"""Constant Sylvester, Lyapunov and Stein equations."""
