# Labels and single commands.
_target_: dteps.learn.actions.Commands
