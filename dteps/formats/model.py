"""A listed MDP as a `Model`: its features are variables, and its choices belong to commands."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from dteps.errors import InputError, UnsupportedError
from dteps.formats import boxes
from dteps.formats.features import NUMBER
from dteps.formats.listing import Listing
from dteps.language.arithmetic import Constant
from dteps.language.evaluation import UNDEFINED, Evaluation
from dteps.language.expression import Expression, literal, name, type_of
from dteps.language.model import Command, Declaration, Model, Reward, Synchronisation
from dteps.language.names import identifier, is_identifier
from dteps.language.node import Type
from dteps.language.scope import Scope
from dteps.mdp.graph import reachable
from dteps.mdp.model import Rationals
from dteps.support.arrays import Bools, Ints
from dteps.tree.text import valuation

UNLABELLED = "choice"  # the module of the choices without a label


class ListedCommand(Command):
    """In each state, the choice at `position` among those with this label."""

    def __str__(self) -> str:
        among = f"labelled {self.label}" if self.label else "without a label"
        return f"choice {self.position} of those {among}"


@dataclass(frozen=True, eq=False)
class ListedModel(Model):
    """A label means its own name in quotes, which stands for a column of truth values."""

    listing: Listing = field(kw_only=True)
    columns: Mapping[str, Ints] = field(kw_only=True)  # of the variables
    command: Ints = field(kw_only=True)  # per choice, into commands

    @classmethod
    def of(cls, listing: Listing, given: Mapping[str, Constant]) -> "ListedModel":
        """`listing` is checked."""
        scope, warnings, columns = Scope(given), list(listing.warnings), columns_of(listing)
        if not listing.features:
            warnings.append(
                f"{listing.path} has no variables, so a tree can test only the number of a state"
            )
        elif renamed := [(a, b) for a, b in zip(listing.features, columns, strict=True) if a != b]:
            names = ", ".join(f"{old} is called {new}" for old, new in renamed)
            warnings.append(f"a variable's name must be an identifier, so {names}")
        variables = tuple(_declared(text, column) for text, column in columns.items())
        for variable in variables:
            scope.add_variable(variable.name, variable.type)
        for label in dict.fromkeys((*listing.labels, "init", "deadlock")):
            scope.add(f'"{label}"', name(f'"{label}"', Type.BOOL))
        commands, command = _commands(listing)
        return cls(
            listing.path,
            "",
            "listing",
            scope,
            variables,
            commands,
            tuple(Synchronisation(command.label, ((command,),)) for command in commands),
            dict.fromkeys(listing.rewards, Reward()),
            warnings=tuple(warnings),
            listing=listing,
            columns=columns,
            command=command,
        )

    @cached_property
    def digest(self) -> str:
        """Of the content, so neither the encoding nor the layout of a file change it."""
        listing, mdp, summed = self.listing, self.listing.mdp, hashlib.sha256()
        parts: list[Any] = [mdp.first_choice, mdp.first_branch, mdp.target, mdp.probability]
        parts += [mdp.initial, listing.distribution, listing.actions, listing.action]
        for named in (self.columns, listing.labels):
            parts += [list(named), *named.values()]
        for text, paid in listing.rewards.items():
            parts += [text, paid.state, paid.choice, paid.branch]
        for part in parts:
            if isinstance(part, Rationals):
                summed.update(" ".join(map(str, part.table)).encode())
                part = part.codes
            is_array = isinstance(part, np.ndarray)
            data = part.dtype.str.encode() + part.tobytes() if is_array else ascii(part).encode()
            summed.update(hashlib.sha256(data).digest())
        return summed.hexdigest()

    @cached_property
    def label_columns(self) -> dict[str, Bools]:
        """By their names in quotes."""
        mdp = self.listing.mdp
        labels = {**self.listing.labels, "init": np.isin(np.arange(mdp.states), mdp.initial)}
        labels["deadlock"] = labels.get("deadlock", False) | (mdp.fanout == 0)
        return {f'"{text}"': holds for text, holds in labels.items()}

    def truth(self, condition: Expression, live: Bools) -> Bools:
        """Per state. It has to be defined in the `live` ones."""
        values: dict[str, Any] = {**self.constants, **self.label_columns}
        values |= {n: exact_column(self.columns[n]) for n in condition.names & self.columns.keys()}
        evaluation = Evaluation(values)
        data, marks, _ = evaluation.value(condition)
        if (undefined := live & (marks & UNDEFINED > 0)).any():
            cause = evaluation.why_undefined(condition, state := int(undefined.argmax()))
            raise InputError(f"{self.path}: {cause} in {self.describe(state)}")
        return np.broadcast_to(data, len(live))

    def spelled(self, e: Expression) -> str:
        resolved = self.resolve(e, Type.BOOL, "a guard")
        labels = sorted(resolved.names & self.label_columns.keys())
        return str(resolved.substitute({label: self._definition(label) for label in labels}))

    def describe(self, state: int) -> str:
        values = {text: column[state].item() for text, column in self.columns.items()}
        return f"state {state} ({valuation(values)})"

    @cached_property
    def _reachable(self) -> Ints:
        mdp = self.listing.mdp
        return np.flatnonzero(reachable(mdp, np.ones(mdp.choices, bool)))

    @cached_property
    def _definitions(self) -> dict[str, Expression]:
        return {}

    def _definition(self, label: str) -> Expression:
        if label not in self._definitions:
            states = self._reachable
            columns = {text: column[states] for text, column in self.columns.items()}
            holds = self.label_columns[label][states]
            need = f"the tree's memory must tell from the variables whether {label} holds"
            if twins := boxes.twins(columns, holds):
                inside, outside = (self.describe(states[row]) for row in twins)
                raise InputError(f"{need}, but it holds in {inside} and not in {outside}")
            if (found := boxes.describing(columns, holds)) is None:
                raise UnsupportedError(
                    f"{need}, which takes more than {boxes.MOST} cases: add it as a variable"
                )
            self._definitions[label] = found
        return self._definitions[label]


def columns_of(listing: Listing) -> dict[str, Ints]:
    """The features under the names that a tree has for them."""
    taken, columns = set(listing.features), {}
    for text, column in listing.features.items():
        taken.add(free := text if is_identifier(text) else identifier(text, taken))
        columns[free] = column
    return columns or {NUMBER: np.arange(listing.mdp.states)}


def exact_column(column: Ints) -> Ints:
    """With each double as the fraction that its shortest decimal is."""
    if column.dtype.kind != "f":
        return column
    table, codes = np.unique(column, return_inverse=True)
    return np.array([Fraction(repr(x)) for x in table.tolist()], object)[codes]


def _declared(text: str, column: Ints) -> Declaration:
    if (kind := type_of(column)) is not Type.INT:
        return Declaration(text, kind)
    return Declaration(text, kind, literal(int(column.min())), literal(int(column.max())))


def _commands(listing: Listing) -> tuple[tuple[Command, ...], Ints]:
    """The commands, and that of each choice."""
    mdp, (labels, label) = listing.mdp, np.unique(listing.actions, return_inverse=True)
    label = label[listing.action]
    key = mdp.owner.astype(np.int64) * len(labels) + label
    order = np.argsort(key, kind="stable")
    earlier = np.empty(mdp.choices, np.int64)  # the choices of its state with the same label
    earlier[order] = np.arange(mdp.choices) - np.searchsorted(key[order], key[order])
    _, first, command = np.unique(
        earlier * len(labels) + label, return_index=True, return_inverse=True
    )
    modules: dict[str, str] = {"": UNLABELLED}
    commands = []
    for choice in np.sort(first):
        if (text := str(labels[label[choice]])) not in modules:
            modules[text] = identifier(text, modules.values())
        commands.append(ListedCommand(modules[text], int(earlier[choice]) + 1, text))
    return tuple(commands), np.argsort(np.argsort(first)).astype(np.int32)[command]
