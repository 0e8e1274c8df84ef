"""Small decision trees for Markov decision processes, certified to be within ε of optimal."""

__version__ = "0.1.0"
