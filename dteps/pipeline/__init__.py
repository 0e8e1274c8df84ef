"""The run object, its stages and its tasks, and the solve cache."""
