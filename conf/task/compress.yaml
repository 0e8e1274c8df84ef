# Learn a tree that agrees with a controller table on every row.
_target_: dteps.jobs.tasks.Compress
