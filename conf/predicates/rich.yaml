# For grids, games and queues.
defaults: [relational, aggregates, formulas]
