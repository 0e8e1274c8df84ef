# Drop the states in which every action is allowed.
all_safe:
  _target_: dteps.dataset.reductions.AllSafe
