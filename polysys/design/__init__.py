"""Controllers and reduced models."""
