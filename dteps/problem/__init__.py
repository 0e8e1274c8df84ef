"""A model and a property as one objective on one MDP, with counters and automata."""
