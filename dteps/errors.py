"""The errors that a user of dteps can meet. Each message is complete without a traceback."""


class InputError(ValueError):
    """The model, property, tree or a setting is wrong."""

    placed = False  # whether the message already says where


class UnsupportedError(InputError):
    """The input is valid, but dteps does not handle its kind."""


class NoTreeError(RuntimeError):
    """The run ended without a certified tree."""
