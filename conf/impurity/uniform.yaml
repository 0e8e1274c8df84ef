# Every state weighs the same.
_target_: dteps.learn.weights.Uniform
