"""A job in a supervised process, and its limits; sweeps, and resuming them."""
