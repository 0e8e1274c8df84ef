"""The members of a family as the user gives them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dteps.errors import InputError

EXAMPLE = "family=[{K:2},{K:4}]"


@dataclass(frozen=True)
class Member:
    """What it does not give, it takes from the run."""

    constants: Mapping[str, str] = field(default_factory=dict)  # as they were typed
    model: Path | None = None

    @property
    def name(self) -> str:
        given = (f"{name}={value}" for name, value in self.constants.items())
        return f"{self.model.name if self.model else ''} {','.join(given)}".strip() or "{}"


def read_members(entries: Any) -> tuple[Member, ...]:
    """From a list with a mapping for each member: its constants, and perhaps its `model`."""
    if not isinstance(entries, list | tuple) or not all(isinstance(x, Mapping) for x in entries):
        raise InputError(f"family must list the constants of each member, as in {EXAMPLE}")
    members: list[Member] = []
    for entry in entries:
        constants = {str(key): str(x).lower() for key, x in entry.items() if key != "model"}
        model = Path(str(entry["model"])).expanduser() if "model" in entry else None
        if (member := Member(constants, model)) in members:
            raise InputError(f"family lists {member.name} twice")
        members.append(member)
    return tuple(members)


def unique_names(members: Sequence[Member]) -> list[str]:
    """Numbered where two would be alike, as with files of one name in different folders."""
    names = [member.name for member in members]
    return [f"{x} ({n})" if names.count(x) > 1 else x for n, x in enumerate(names, 1)]
