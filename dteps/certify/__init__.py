"""The guarantee: a tree file, Storm's rational model, and confirmed values."""
