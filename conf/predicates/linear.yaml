# Sums of variables with small integer coefficients.
linear:
  _target_: dteps.learn.predicates.Linear
