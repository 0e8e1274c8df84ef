"""A tree in the model's own words, and in the user's. Names are for display, and mean nothing."""
