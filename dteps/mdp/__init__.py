"""A model and its objective as arrays: graphs, optimal values, regrets, fast evaluation."""
