# A state weighs what a wrong action there would lose.
_target_: dteps.learn.weights.CostOfError
