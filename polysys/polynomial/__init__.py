"""Polynomial matrices in one and two variables: the values, their arithmetic and division."""
