"""Initial datasets and their reductions."""
