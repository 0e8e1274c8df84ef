"""The last instance, kept so that the next job of a sweep need not build it again."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dteps.problem.instance import Instance, load
from dteps.problem.reading import Source
from dteps.problem.task import read_task
from dteps.support.observer import Observer

_recent: dict[tuple[Any, ...], tuple[Instance, list[str]]] = {}


class _Warnings(Observer):
    def __init__(self) -> None:
        self.messages: list[str] = []

    def warn(self, message: str) -> None:
        self.messages.append(message)


def load_recent(
    model: Source,
    property: str | None,
    constants: Mapping[str, Any] | str,
    properties: Path | None,
    observer: Observer,
) -> Instance:
    """As `load`. The files are read every time, since they may have changed."""
    task = read_task(model, property, constants, properties)
    source = task.source
    key = source.path, source.digest, repr(sorted(source.given.items())), task.text
    if key not in _recent:
        _recent.clear()
        warnings = _Warnings()
        _recent[key] = load(model, property, constants, properties, warnings), warnings.messages
    instance, messages = _recent[key]
    for message in messages:
        observer.warn(message)
    return instance
