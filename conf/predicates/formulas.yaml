# The model's own formulas and labels.
formulas:
  _target_: dteps.learn.aggregates.Formulas
