# Learn a tree and certify it.
_target_: dteps.jobs.tasks.Learn
