"""The Hydra entry point, its schema and the console."""
