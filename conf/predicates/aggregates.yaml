# Sums and counts over like variables, and the distance to the goal.
aggregates:
  _target_: dteps.learn.aggregates.Aggregates
