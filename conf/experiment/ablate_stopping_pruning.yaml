# @package _global_
# A sweep over early stopping and pruning, each on and off.
defaults:
  - paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      stopping: early,none
      pruning: greedy,none
