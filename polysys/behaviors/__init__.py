"""Behaviours, quadratic differential forms and dissipativity."""
