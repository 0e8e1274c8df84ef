# Cut subtrees while the tree stays within ε.
_target_: dteps.learn.pruning.GreedyPruning
