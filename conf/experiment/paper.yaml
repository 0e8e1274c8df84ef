# @package _global_
# The paper's setting: its vocabulary, the unit of ε that its tables fit, and no search.
defaults:
  - override /predicates: paper
  - override /actions: commands
  - override /search: none

tolerance: scaled
