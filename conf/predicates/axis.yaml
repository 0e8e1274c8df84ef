# A variable against a number.
axis:
  _target_: dteps.learn.predicates.Axis
