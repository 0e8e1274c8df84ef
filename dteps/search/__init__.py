"""Shrinking a tree against the model."""
