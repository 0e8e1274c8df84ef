defaults: [relational, linear]
