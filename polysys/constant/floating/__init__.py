"""The methods for doubles and for balls."""
