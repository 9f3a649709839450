"""Behaviours from recorded trajectories."""
