# Adds equalities, comparisons of like variables, and sums over renamed modules.
defaults: [axis, guards, _self_]
relational:
  _target_: dteps.learn.predicates.Relational
