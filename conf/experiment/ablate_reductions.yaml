# @package _global_
# A sweep over all reductions, none, each alone, and all but each.
defaults:
  - paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      reductions: >-
        all,none,unreach,all_safe,agency,dominance,
        [all_safe,agency,dominance],[unreach,agency,dominance],
        [unreach,all_safe,dominance],[unreach,all_safe,agency]
