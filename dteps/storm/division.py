"""Divisions by zero that depend on the state. In rationals they end the process, in doubles not."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dteps.errors import InputError
from dteps.storm.jani_document import Json
from dteps.storm.source import Source
from dteps.storm.umb import Archive, exported
from dteps.storm.valuations import Valuations

_DIVISOR = re.compile(r"/\s*(\w+|\S)")


def may_divide_by_zero(source: Source, rewards: Sequence[str]) -> bool:
    """Errs towards yes, which only costs a build in doubles."""
    declared = source.description.declared
    divisors = _jani_divisors(declared) if source.is_jani else _prism_divisors(source, rewards)
    return not all(divisor[0].isdigit() or divisor in source.constants for divisor in divisors)


def _prism_divisors(source: Source, rewards: Sequence[str]) -> Iterator[str]:
    described = source.description
    texts = [c.updates for n, c in described.commands.items() if described.denominators[n] is None]
    terms = (source.term(amount) for name in rewards for amount in described.rewards[name] or ())
    for text in texts + [str(term) for term in terms if term.contains_variables()]:
        yield from _DIVISOR.findall(text)


def _jani_divisors(node: Json) -> Iterator[str]:
    if isinstance(node, dict):
        if node.get("op") == "/":
            yield str(node["right"])
        node = list(node.values())
    for child in node if isinstance(node, list) else ():
        yield from _jani_divisors(child)


def require_finite(source: Source, model: Any) -> None:
    """`model` is in doubles."""
    with exported(model) as archive:
        fault = _first_fault(archive, model)
    if fault:
        state = Valuations(source, model).describe(fault[1])
        raise InputError(f"{source.path}: {fault[0]} divides by zero in the state {state}")


def _first_fault(archive: Archive, model: Any) -> tuple[str, int] | None:
    def owner(name: str, count: int, member: int) -> int:
        return int(np.searchsorted(archive.starts(name, count), member, side="right")) - 1

    for name in archive:
        if not (name.endswith("probability.bin") or name.startswith("annotations/rewards/")):
            continue
        if not len(bad := np.flatnonzero(~np.isfinite(archive.array(name, np.float64)))):
            continue
        what, at = "a reward", int(bad[0])
        if name.startswith("branch"):
            what, at = "a probability", owner("choice-to-branches.bin", model.nr_choices, at)
        if "/states/" not in name:
            at = owner("state-to-choices.bin", model.nr_states, at)
        return what, at
    return None
