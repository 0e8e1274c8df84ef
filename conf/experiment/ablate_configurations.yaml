# @package _global_
# A sweep over the paper's twelve configurations.
defaults:
  - paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      dataset: controller,permissive,combined
      impurity: uniform,simulation,agency,cost_of_error
