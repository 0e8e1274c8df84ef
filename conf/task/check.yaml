# Apply a tree file to a model.
_target_: dteps.jobs.tasks.Check
