# Drop the states that no allowed action leads to.
unreach:
  _target_: dteps.dataset.reductions.Unreach
