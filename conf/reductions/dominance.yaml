# Drop the states whose choice cannot change the outcome.
dominance:
  _target_: dteps.dataset.reductions.Dominance
