"""PRISM's explicit files: .tra, and beside it .sta, .lab, .srew and .trew."""

import re
from itertools import count
from pathlib import Path

import numpy as np
from gmpy2 import mpq

from dteps.errors import InputError
from dteps.formats import features
from dteps.formats.decimals import shown
from dteps.formats.listing import Listing, Rewards
from dteps.formats.spans import Spans
from dteps.language.model import not_an_mdp
from dteps.mdp.model import Mdp, Rationals
from dteps.support.arrays import Bools, Ints, offsets

COMPANIONS = (".sta", ".lab", ".srew", ".trew")
MOST_DEADLOCKS = 10**7  # a count of states beyond this is a fault, and would fill the memory


def files(path: Path) -> list[Path]:
    rewards = [file for pair in _reward_files(path) for file in pair]
    return [path, _beside(path, ".sta"), _beside(path, ".lab"), *rewards]


def read(path: Path) -> Listing:
    comments, head, body = _parts(path)
    if kind := re.search(r"Transitions \((\w+)\)", comments):
        if kind[1] != "MDP":
            raise not_an_mdp(str(path), kind[1])
    elif re.fullmatch(r"\d+ +\d+", head.text(0)):
        raise not_an_mdp(f"{path}, by its first line,", "dtmc")
    states, choices, branches = _counts(head, "states", "choices", "transitions")
    if not 0 < states <= len(body) + MOST_DEADLOCKS:
        raise head.error(0, f"{len(body)} transitions cannot be those of {states} states")
    source, index, target, chance, label = body.fields(5)
    state, local = _states(source, states), index.integers("the choice")
    order = np.lexsort((local, state))
    body, state, local = body[order], state[order], local[order]
    targets, probability = target.integers("the target"), chance.numbers("the probability")

    first = np.flatnonzero((np.diff(state, prepend=-1) != 0) | (np.diff(local, prepend=-1) != 0))
    first_choice = offsets(np.bincount(state[first], minlength=states))
    due = np.arange(len(first)) - first_choice[state[first]]
    body[first].refuse(
        local[first] != due, lambda n: f"state {state[first[n]]} has no choice {due[n]}"
    )
    _require(head, len(body), branches, "transitions")
    _require(head, len(first), choices, "choices")
    first_branch = np.append(first, len(body))
    actions, action = label[order].parsed(_action)
    body.refuse(
        action != action[first].repeat(np.diff(first_branch)),
        lambda _: "the action differs from that of the choice's first transition",
    )

    labels = _labels(_beside(path, ".lab"), states)
    guessed = f"{path} has no .lab file with the label init, so the initial state is state 0"
    initial = np.flatnonzero(labels["init"]) if "init" in labels else np.zeros(1)
    mdp = Mdp(
        first_choice, first_branch, targets[order], probability[order], initial.astype(np.int32)
    )
    return Listing(
        path,
        mdp,
        tuple(actions),
        action[first],
        _features(_beside(path, ".sta"), states),
        labels,
        _rewards(path, mdp),
        warnings=(guessed,) * ("init" not in labels),
        choice_line=body.line[first],
        branch_line=body.line,
    )


def _beside(path: Path, suffix: str, number: int | str = "") -> Path:
    suffix = suffix.upper() if path.suffix.isupper() else suffix
    return path.with_name(f"{path.stem}{number}{suffix}")


def _reward_files(path: Path) -> list[tuple[Path, Path]]:
    """PRISM numbers the files of several structures: m1.srew, m1.trew, m2.srew and so on."""

    def pair(number: int | str) -> tuple[Path, Path]:
        return _beside(path, ".srew", number), _beside(path, ".trew", number)

    if any(file.exists() for file in pair("")):
        return [pair("")]
    pairs = []
    for number in count(1):
        if _beside(path, ".tra", number).exists() or not any(f.exists() for f in pair(number)):
            break
        pairs.append(pair(number))
    return pairs


def _parts(path: Path) -> tuple[str, Spans, Spans]:
    """The comments at the top, the first line of content, and the other lines."""
    lines = Spans.lines(path)
    if (comment := lines.begin_with("#")).all():
        raise InputError(f"{path} has only comments")
    content = lines[~comment]
    return "\n".join(map(lines.text, range(comment.argmin()))), content[:1], content[1:]


def _counts(head: Spans, *names: str) -> list[int]:
    words = head.text(0).split()
    if len(words) != len(names) or not all(re.fullmatch("[0-9]{1,18}", word) for word in words):
        wanted = f"{', '.join(names[:-1])} and {names[-1]}"
        raise head.error(0, f"expected the numbers of {wanted}, not {shown(head.text(0))}")
    return list(map(int, words))


def _require(head: Spans, found: int, stated: int, what: str) -> None:
    if found != stated:
        raise head.error(0, f"this line counts {stated} {what}, but there are {found}")


def _states(spans: Spans, states: int) -> Ints:
    found = spans.integers("the state")
    spans.refuse(
        found >= states, lambda n: f"there is no state {found[n]}: the last is {states - 1}"
    )
    return found


def _once(spans: Spans, keys: Ints, what: str) -> None:
    again = np.ones(len(keys), bool)
    again[np.unique(keys, return_index=True)[1]] = False
    spans.refuse(again, lambda _: f"this {what} is listed twice")


def _action(text: str) -> str:
    if " " in text:
        raise InputError(f"expected only an action after the probability, not {shown(text)}")
    return text


def _features(path: Path, states: int) -> dict[str, Ints]:
    if not path.exists():
        return {}
    _, head, body = _parts(path)
    names = [n.strip() for n in head.within("(", ")", "the variables").text(0).split(",")]
    numbers, rest = body.cut(":")
    _once(body, state := _states(numbers, states), "state")
    if len(state) < states:
        lacking = int(np.isin(np.arange(states), state).argmin())
        place = int(np.searchsorted(np.sort(state), lacking))
        near = body[np.argsort(state)][min(place, len(body) - 1) :] if len(body) else head
        raise near.error(0, f"state {lacking} has no features")
    values = rest.within("(", ")", "the values")[np.argsort(state)]

    def column(name: str, spans: Spans) -> tuple[str, Ints]:
        table, codes = spans.parsed(lambda text: features.value_of(text, name))
        return name, features.coded_column(name, table, codes, spans.line, path)

    columns = map(column, names, values.fields(len(names), ","))
    return features.by_name(columns, f"{path}, line {head.line[0]}")


def _labels(path: Path, states: int) -> dict[str, Bools]:
    if not path.exists():
        return {}
    _, head, body = _parts(path)
    declaration = r' *([0-9]+) *= *"([^"]*)"'
    if not re.fullmatch(f"({declaration})+", head.text(0)):
        raise head.error(0, f'expected labels such as 0="init", not {shown(head.text(0))}')
    names = dict(re.findall(declaration, head.text(0)))

    def parse(text: str) -> set[str]:
        if unknown := set(text.split()) - names.keys():
            raise InputError(f"the first line declares no label {shown(min(unknown))}")
        return {names[number] for number in text.split()}

    numbers, rest = body.cut(":")
    state, (table, codes) = _states(numbers, states), rest.parsed(parse)
    labels = {name: np.zeros(states, bool) for name in names.values()}
    for name, holds in labels.items():
        holds[state[np.array([name in own for own in table], bool)[codes]]] = True
    return labels


def _rewards(path: Path, mdp: Mdp) -> dict[str, Rewards]:
    rewards: dict[str, Rewards] = {}
    pairs = _reward_files(path)
    for number, (of_states, of_branches) in enumerate(pairs, 1):
        first, state = _state_rewards(of_states, mdp) if of_states.exists() else ("", None)
        second, branch = _branch_rewards(of_branches, mdp) if of_branches.exists() else ("", None)
        names = set(re.findall(r'Reward structure:? *"([^"]+)"', f"{first}\n{second}"))
        if len(names) > 1:
            raise InputError(f"{of_states} and {of_branches} name different reward structures")
        name = names.pop() if names else str(number) * (len(pairs) > 1)
        if name in rewards:
            raise InputError(f'{path} has two reward structures called "{name}" beside it')
        rewards[name] = Rewards(state, None, branch)
    return rewards


def _state_rewards(path: Path, mdp: Mdp) -> tuple[str, Rationals]:
    comments, head, body = _parts(path)
    states, entries = _counts(head, "states", "rewards")
    _require(head, mdp.states, states, "states")
    _require(head, len(body), entries, "rewards")
    numbers, amounts = body.cut()
    _once(body, state := _states(numbers, states), "state")
    return comments, _looked_up(np.arange(states), state, amounts)


def _branch_rewards(path: Path, mdp: Mdp) -> tuple[str, Rationals]:
    comments, head, body = _parts(path)
    states, choices, entries = _counts(head, "states", "choices", "rewards")
    _require(head, mdp.states, states, "states")
    _require(head, mdp.choices, choices, "choices")
    _require(head, len(body), entries, "rewards")
    source, index, target, amounts = body.fields(4)
    state, local = _states(source, states), index.integers("the choice")
    keys = (mdp.first_choice[state] + local) * states + _states(target, states)
    known = np.repeat(np.arange(choices), np.diff(mdp.first_branch)) * states + mdp.target
    strange = (local >= mdp.fanout[state]) | ~np.isin(keys, known)
    body.refuse(strange, lambda _: "the .tra file has no such transition")
    _once(body, keys, "transition")
    return comments, _looked_up(known, keys, amounts)


def _looked_up(wanted: Ints, keys: Ints, amounts: Spans) -> Rationals:
    """The amount that is listed for each wanted key, or 0."""
    listed, order = amounts.numbers("the reward"), np.argsort(keys)
    at = np.searchsorted(keys[order], wanted)
    found = np.append(keys[order], -1)[at] == wanted
    codes = np.where(found, np.append(listed.codes[order], 0)[at], len(listed.table))
    return Rationals(np.append(listed.table, mpq(0)), codes.astype(np.int32))
