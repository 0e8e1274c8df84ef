"""Storm's explicit format, DRN, which PRISM writes too."""

import re
from pathlib import Path

import numpy as np
from gmpy2 import mpq

from dteps.errors import InputError, UnsupportedError
from dteps.formats import features
from dteps.formats.decimals import decimal, shown
from dteps.formats.listing import Listing, Rewards
from dteps.formats.spans import Spans
from dteps.language.model import not_an_mdp
from dteps.mdp.model import Mdp, Rationals
from dteps.support.arrays import Bools, Ints

VALUATIONS = "state-valuations.json"
_STATE = re.compile(r"(?:\[([^\]]*)\])?([^\[\]]*)")
_ACTION = re.compile(r"(.*?)(?:(?:^| +)\[([^\]]*)\])?")
_KEYS = ("type", "value_type", "parameters", "reward_models", "nr_states", "nr_choices")

Amounts = tuple[mpq, ...]  # one for each reward structure, or none


def files(path: Path) -> list[Path]:
    return [path, path.with_name(VALUATIONS)]


def read(path: Path) -> Listing:
    lines = Spans.lines(path)
    comment = lines.begin_with("//")
    if not (marks := np.flatnonzero(lines.begin_with("@model"))).size:
        raise InputError(f"{path} has no line @model, so it is not a whole DRN file")
    header = _Header(lines[: marks[0]][~comment[: marks[0]]])
    body, comment = lines[marks[0] + 1 :], comment[marks[0] + 1 :]
    valuations, body = body[body.begin_with("//[")], body[~comment]

    is_state, is_choice = body.begin_with("state "), body.begin_with("action")
    is_branch = ~is_state & ~is_choice
    opening = np.arange(len(body)) == 0
    body.refuse(opening & ~is_state, lambda _: "expected `state 0`")
    body.refuse(is_branch & np.roll(is_state, 1), lambda _: "expected `action` after a state")
    states, choices, branches = body[is_state], body[is_choice], body[is_branch]

    _, numbers, rest = states.fields(3)
    found = numbers.integers("the number of the state")
    states.refuse(found != np.arange(len(found)), lambda n: f"expected state {n}, not {found[n]}")
    targets, chances = branches.cut(":")
    branches.refuse(
        chances.empty, lambda n: f"expected `state : probability`, not {shown(branches.text(n))}"
    )
    header.require("nr_states", len(states), "states")
    header.require("nr_choices", len(choices), "choices")

    of_states, state_kind = rest.parsed(lambda text: _state(text, header))
    of_choices, choice_kind = choices.cut()[1].parsed(lambda text: _action(text, header))
    labels = {
        label: np.array([label in own for own, _ in of_states])[state_kind]
        for label in dict.fromkeys(label for own, _ in of_states for label in own)
    }
    if "init" not in labels:
        raise InputError(f"{path} has no initial state: no state has the label init")
    actions, action = np.unique([name for name, _ in of_choices], return_inverse=True)
    mdp = Mdp(
        _firsts(is_state, is_choice),
        _firsts(is_choice, is_branch),
        targets.integers("the target"),
        chances.numbers("the probability"),
        np.flatnonzero(labels["init"]).astype(np.int32),
    )
    rewards = {
        name: Rewards(_paid(of_states, n)[state_kind], _paid(of_choices, n)[choice_kind])
        for n, name in enumerate(header.rewards)
    }
    return Listing(
        path,
        mdp,
        tuple(actions.tolist()),
        action[choice_kind],
        _features(path, states, valuations),
        labels,
        rewards,
        choice_line=choices.line,
        branch_line=branches.line,
    )


class _Header:
    def __init__(self, lines: Spans) -> None:
        self._lines, self._rows = lines, {}
        self._values: dict[str, str] = {}
        key = ""
        for row in range(len(lines)):
            text = lines.text(row)
            if text.startswith("@"):
                key, _, text = (part.strip() for part in text[1:].partition(":"))
            if key not in _KEYS:
                raise lines.error(row, f"{shown(lines.text(row))} is not part of a DRN header")
            self._values[key], self._rows[key] = f"{self._values.get(key, '')} {text}".strip(), row
        for key in ("type", "nr_states"):
            if not self._values.get(key):
                raise InputError(f"{lines.path} has no @{key} in its header")
        if (kind := self._values["type"].lower()) != "mdp":
            raise not_an_mdp(str(lines.path), kind.replace("markov automaton", "ma"))
        if self._values.get("parameters") or "interval" in self._values.get("value_type", ""):
            raise UnsupportedError(f"{lines.path} has parameters or intervals: dteps needs numbers")
        self.rewards = self._values.get("reward_models", "").split()

    def require(self, key: str, count: int, what: str) -> None:
        stated = self._values.get(key, str(count))
        if stated != str(count):
            cause = f"@{key} is {shown(stated)}, but the file has {count} {what}"
            raise self._lines.error(self._rows[key], cause)

    def amounts(self, text: str | None) -> Amounts:
        if not text or not text.strip():
            return ()
        amounts = tuple(decimal(part.strip(), "the reward") for part in text.split(","))
        if len(amounts) == 1 and not self.rewards:
            self.rewards = [""]  # a structure without a name leaves its line blank
        if len(amounts) != len(self.rewards):
            raise InputError(
                f"there are {len(amounts)} rewards, but @reward_models names {len(self.rewards)}"
            )
        return amounts


def _state(text: str, header: _Header) -> tuple[list[str], Amounts]:
    if not (match := _STATE.fullmatch(text)):
        raise InputError(f"expected rewards in brackets and then labels, not {shown(text)}")
    labels = [label.strip('"') for label in re.findall(r'"[^"]*"|\S+', match[2])]
    return labels, header.amounts(match[1])


def _action(text: str, header: _Header) -> tuple[str, Amounts]:
    match = _ACTION.fullmatch(text)
    if not match or match[1].count("[") != match[1].count("]"):
        raise InputError(f"expected a name and then rewards in brackets, not {shown(text)}")
    name = re.sub(r"^\(([^(),]+)\)$", r"\1", match[1])
    return "" if name == "__NOLABEL__" else name, header.amounts(match[2])


def _paid(kinds: list[tuple[object, Amounts]] | list, structure: int) -> Rationals:
    return Rationals.of([amounts[structure] if amounts else 0 for _, amounts in kinds])


def _firsts(owners: Bools, members: Bools) -> Ints:
    """How many member lines precede each owner line, and how many there are."""
    return np.append(np.cumsum(members)[owners], members.sum())


def _features(path: Path, states: Spans, valuations: Spans) -> dict[str, Ints]:
    """From the comments such as `//[!b & x=2]`, or else from the file beside this one."""
    if not len(valuations):
        beside = path.with_name(VALUATIONS)
        return features.from_json(beside, len(states)) if beside.exists() else {}
    owner = np.searchsorted(states.line, valuations.line) - 1
    valuations.refuse(np.diff(owner, prepend=-1) == 0, lambda _: "these values are of no state")
    lacking = ~np.isin(np.arange(len(states)), owner)
    states.refuse(lacking, lambda state: f"state {state} has no features")
    inner = valuations.within("//[", "]", "the values of the variables")
    count = inner.text(0).count("&") + 1
    separators = np.flatnonzero(inner.data == ord("&"))
    counts = np.searchsorted(separators, inner.end) - np.searchsorted(separators, inner.start) + 1
    inner.refuse(counts != count, lambda n: f"state {n} has {counts[n]} values, not {count}")
    columns = (_column(spans) for spans in inner.fields(count, "&"))
    return features.by_name(filter(None, columns), f"{path}, line {valuations.line[0]}")


def _column(spans: Spans) -> tuple[str, Ints] | None:
    """Storm may leave a blank for a Boolean that is true. If it always is, it has no name."""
    names: list[str] = []

    def parse(text: str) -> features.Value:
        name, equals, value = (part.strip() for part in text.partition("="))
        if name and name.lstrip("!") not in names:
            names.append(name.lstrip("!"))
        if len(names) > 1:
            raise InputError(f"expected the value of {names[0]}, not {shown(text)}")
        return features.value_of(value, name) if equals else not name.startswith("!")

    table, codes = spans.parsed(parse)
    if not names:
        return None
    if not all(isinstance(value, bool) for value in table):
        spans.refuse(spans.empty, lambda state: f"state {state} has no value for {names[0]}")
    return names[0], features.coded_column(names[0], table, codes, spans.line, spans.path)
