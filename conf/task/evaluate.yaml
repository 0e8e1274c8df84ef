# A tree's value on a model that is too large to build.
_target_: dteps.jobs.tasks.Evaluate

# With estimate=true
runs: 10000 # per initial state
max_steps: 10000 # after which a run is cut off
confidence: 0.99
