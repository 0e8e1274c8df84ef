"""The tree, its predicates, actions and memory, and its file. Needs no Storm."""
