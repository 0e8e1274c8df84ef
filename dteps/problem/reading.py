"""Reading a model file, in whichever format it is."""

from dteps.storm.source import read_source as read_model

__all__ = ["read_model"]
