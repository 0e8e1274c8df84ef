# Also groups of commands that are never enabled together.
_target_: dteps.learn.actions.Grouped
