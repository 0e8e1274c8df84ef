# Learn a tree and certify it.
_target_: dteps.cli.tasks.Learn
