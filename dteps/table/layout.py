"""What the user says about a table that its file does not."""

from collections.abc import Sequence
from dataclasses import dataclass

from dteps.errors import InputError


@dataclass(frozen=True)
class Layout:
    action_columns: tuple[str, ...] = ()  # by default the last column
    categorical: tuple[str, ...] = ()
    permissive: bool = False  # whether several rows may give one state different actions
    # What a tree remembers of its own table. This counts only where it fits.
    likely_actions: tuple[str, ...] = ()
    likely_categorical: tuple[str, ...] = ()

    def split(self, headings: Sequence[str], source: str) -> tuple[list[int], list[int]]:
        """The positions of the variables and of the outputs."""
        likely = self.likely_actions if {*self.likely_actions} <= {*headings} else ()
        named = self.action_columns or likely or headings[-1:]
        outputs = _positions("action_columns", named, headings, source)
        if len(outputs) == len(headings):
            raise InputError(f"{source} has no column for a variable beside those of the action")
        return [position for position in range(len(headings)) if position not in outputs], outputs

    def categories(self, headings: Sequence[str], source: str) -> list[int]:
        """The positions of the categorical columns."""
        likely = (name for name in self.likely_categorical if name in headings)
        return _positions("categorical", [*self.categorical, *likely], headings, source)


def _positions(key: str, names: Sequence[str], headings: Sequence[str], source: str) -> list[int]:
    if unknown := [name for name in names if name not in headings]:
        raise InputError(
            f"{key} names {unknown[0]!r}, but the columns of {source} are {', '.join(headings)}"
        )
    return [headings.index(name) for name in dict.fromkeys(names)]
