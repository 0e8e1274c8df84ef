# The guards of the model's commands.
guards:
  _target_: dteps.learn.predicates.Guards
