# @package _global_
# The CAV15 baseline: one controller, weighted by simulated visits, grown in full and then pruned.
defaults:
  - paper
  - override /dataset: controller
  - override /reductions: unreach
  - override /impurity: cav15
  - override /stopping: none
