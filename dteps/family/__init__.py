"""One tree for several instances of a model."""
