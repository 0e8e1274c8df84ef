"""Predicate families, actions, weights, growing, stopping and pruning."""
