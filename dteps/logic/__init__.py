"""Properties: reading them, and turning them into objectives, with memory where needed."""
