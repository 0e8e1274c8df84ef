"""An MDP as arrays: graphs, equations, optimal values and regrets."""
