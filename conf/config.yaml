# docs/reference/configuration.md describes every key.
defaults:
  - _self_
  - task: learn
  - dataset: combined # which actions each state may take
  - reductions: all # which states need no row
  - impurity: agency # how much each row weighs
  - predicates: relational # what inner nodes may test
  - actions: grouped # what leaves may do
  - learner: top_down
  - stopping: early
  - pruning: greedy
  - search: default # shrinks the tree against the model
  - export: default
  - tracking: local
  - case: null # a public benchmark, read from qvbs
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

# The problem
model: null # the bundled robot
property: null
properties: null
constants: {}
family: [] # several instances for one tree, as in [{K:2},{K:4}]
names: null
qvbs: null

# Or a controller table, for task=compress and task=check
table: null
keep: null # one; in a check, the tree's own
action_columns: []
categorical: []
permissive: false

# The guarantee
eps: 1e-2
tolerance: absolute
fallback: uniform
certify: auto

# For task=evaluate
estimate: false
optimum: null

# The search
tree: null
max_nodes: null
portfolio: []
seed: 0

# The machine
timeout: null
max_memory: null
workers: 1
cache: true
outputs: outputs

# What a job answers to a sweeper that optimises
optimized_metric: nodes

hydra:
  run:
    dir: ${outputs}/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: ${outputs}/sweeps/${hydra.job.name} # named after the command, so that it can resume
