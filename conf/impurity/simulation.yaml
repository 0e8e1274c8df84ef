# States weigh more the more often simulations visit them.
_target_: dteps.learn.weights.Simulation
