"""A second implementation of PRISM's language and of exact solving, to test dteps against.

It is plain and slow, and shares no code with dteps. Only `compare` calls dteps, by its public API.

    syntax, expressions, models, systems, properties   read the language
    mdp, solver, trees                                 build an MDP; solve it or a tree's chain
    random_*                                           make seeded cases
    prism, compare, values                             run PRISM and dteps on them

`python -m tests.oracle --help` describes the long comparison.
"""
