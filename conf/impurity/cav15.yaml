# Visits alone: states that no simulation visits weigh nothing.
_target_: dteps.learn.weights.Cav15
