"""The methods for exact fields."""
