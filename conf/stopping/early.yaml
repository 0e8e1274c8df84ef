# Stop growing once the tree is within ε.
_target_: dteps.learn.stopping.EarlyStopping
