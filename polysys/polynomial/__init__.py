"""Polynomial matrices in one and two variables, and their algebra."""
