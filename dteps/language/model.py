"""A model, whichever language it was written in. Its expressions are resolved and typed.

Formulas are written out in them, and constants keep their names.
"""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from pathlib import Path

from dteps.errors import InputError, UnsupportedError
from dteps.language.arithmetic import Constant
from dteps.language.constants import unknown
from dteps.language.expression import (
    ONE,
    TRUE,
    ZERO,
    Expression,
    apply,
    conjunction,
    disjunction,
    literal,
    name,
    simplified,
    total,
    type_of,
)
from dteps.language.node import Type
from dteps.language.printing import PRODUCT, show
from dteps.language.scope import Scope, expect
from dteps.language.tokens import Place

_KINDS = {
    "dtmc": "a DTMC, which has no choices for a tree to make; "
    "if its overlapping commands are meant as choices, change its type to mdp",
    "ctmc": "a CTMC; dteps needs a discrete-time model with choices, of type mdp",
    "ctmdp": "a CTMDP; dteps needs a discrete-time model, of type mdp",
    "ma": "a Markov automaton; dteps needs a discrete-time model, of type mdp",
    "pomdp": "a POMDP; a tree reads every variable, so if the controller may see them all, "
    "change the type to mdp and remove the observables",
    "smg": "a stochastic game (smg); if one controller may make the choices of all players, "
    "change the type to mdp and remove the players",
    "pta": "a timed automaton (pta); turn its clocks into integer variables, in an mdp",
}
LARGEST_BOUND = 2**50  # Storm holds a variable in a double while it evaluates


def not_an_mdp(title: str, kind: str) -> InputError:
    what = _KINDS.get(kind.lower(), f"of type {kind.lower()}; dteps needs the type mdp")
    return Place().error(f"{title} is {what}", UnsupportedError)


@dataclass(frozen=True)
class Declaration:
    """A state variable. A bound is None for a Boolean, and where the model gives none."""

    name: str
    type: Type
    lower: Expression | None = None
    upper: Expression | None = None
    initial: Expression | None = None  # None if the model's restriction decides
    module: str | None = None
    family: str | None = None  # shared by the copies of one variable
    place: Place = field(default=Place(), compare=False)
    locations: tuple[str, ...] = ()  # the names of the values, if it is a JANI location

    @property
    def expression(self) -> Expression:
        return name(self.name, self.type)


@dataclass(frozen=True)
class Assignment:
    variable: str
    value: Expression
    level: int = 0  # JANI's index: a higher level reads what the lower ones have written
    transient: bool = False


@dataclass(frozen=True)
class Branch:
    probability: Expression
    assignments: tuple[Assignment, ...] = ()


@dataclass(frozen=True)
class Command:
    """A PRISM command, or a JANI edge with its source location as part of its condition."""

    module: str
    position: int  # from 1
    label: str  # empty if unlabelled
    condition: Expression = field(default=TRUE, hash=False)
    branches: tuple[Branch, ...] = field(default=(Branch(ONE),), hash=False)
    place: Place = field(default=Place(), compare=False)
    comment: str = field(default="", compare=False)

    @property
    def name(self) -> str:
        return f"{self.module}#{self.position}"

    @cached_property
    def guard(self) -> str:
        return str(self.condition)

    @cached_property
    def updates(self) -> str:
        """Everything after the arrow."""
        return show_branches(self.branches)

    def __str__(self) -> str:
        return f"[{self.label}] {self.guard} -> {self.updates}"

    def expressions(self) -> Iterator[Expression]:
        yield self.condition
        for branch in self.branches:
            yield branch.probability
            yield from (assignment.value for assignment in branch.assignments)


@dataclass(frozen=True)
class Synchronisation:
    """A kind of choice: one enabled command from each party. A lone module is one party."""

    label: str
    parties: tuple[tuple[Command, ...], ...]

    @property
    def enabled(self) -> Expression:
        """Where the model offers such a choice."""
        return conjunction(disjunction(c.condition for c in party) for party in self.parties)


@dataclass(frozen=True)
class RewardItem:
    label: str | None  # None for a state reward, empty for unlabelled choices
    guard: Expression
    amount: Expression


@dataclass(frozen=True)
class Reward:
    """A step earns what its state and its choice pay, and then `arrival`."""

    items: tuple[RewardItem, ...] = ()
    arrival: Expression = ZERO  # JANI's reward of a step, read after all its assignments
    place: Place = field(default=Place(), compare=False)

    def paid(self, label: str | None) -> Expression:
        """For a choice with this label, or with None for the state."""
        items = (item for item in self.items if item.label == label)
        return total(simplified("?", item.guard, item.amount, ZERO) for item in items)

    def expressions(self) -> Iterator[Expression]:
        yield self.arrival
        for item in self.items:
            yield from (item.guard, item.amount)


@dataclass(frozen=True, eq=False)
class Model:
    path: Path
    text: str
    language: str  # "prism", "jani", or "listing" for a model that lists its states
    scope: Scope
    variables: tuple[Declaration, ...]
    commands: tuple[Command, ...]
    synchronisations: tuple[Synchronisation, ...]
    rewards: Mapping[str, Reward]  # an unnamed first one is "", a later one goes by its number
    restriction: Expression = TRUE  # on the initial states, beside the variables' initial values
    transients: Mapping[str, Expression] = field(default_factory=dict)  # with initial values
    properties: Mapping[str, str | InputError] = field(default_factory=dict)  # in PRISM syntax
    warnings: tuple[str, ...] = ()

    @cached_property
    def digest(self) -> str:
        """Of the text, so neither the encoding nor the line endings change it."""
        return hashlib.sha256(self.text.encode(errors="replace")).hexdigest()

    @property
    def given(self) -> Mapping[str, Constant]:
        return self.scope.given

    @cached_property
    def constants(self) -> dict[str, Constant]:
        """Every constant that has a value, be it from the model or from the user."""
        known = self.scope.constants
        return {**{c: known[c] for c in self.scope.declared if c in known}, **self.given}

    @cached_property
    def names(self) -> frozenset[str]:
        """The variables, constants and formulas that the model declares."""
        return frozenset(text for text in self.scope.meanings if not text.startswith('"'))

    @cached_property
    def labels(self) -> dict[str, Expression]:
        """The model's own, without their quotes."""
        meanings = self.scope.meanings.items()
        return {text[1:-1]: meaning for text, meaning in meanings if text.startswith('"')}

    @cached_property
    def strays(self) -> list[str]:
        """The given constants that the model does not declare. Only a property can use them."""
        return [text for text in self.given if text not in self.names]

    @cached_property
    def ranges(self) -> dict[str, tuple[int | None, int | None]]:
        """The declared bounds of each variable. A Boolean has 0 and 1."""
        return {variable.name: self._range(variable) for variable in self.variables}

    @cached_property
    def initial(self) -> Expression:
        """What holds in the initial states, and only there."""
        starts = (apply("=", v.expression, v.initial) for v in self.variables if v.initial)
        return conjunction([*starts, self.restriction])

    @cached_property
    def deadlock(self) -> Expression:
        return simplified("!", disjunction(kind.enabled for kind in self.synchronisations))

    def check(self) -> None:
        """Refuse constants that are given but are none, or that the behaviour needs but lacks."""
        for text in self.given:
            if text in self.names and text not in self.scope.declared:
                raise InputError(f"constants gives {text}, which is not a constant of the model")
        declared = (e for v in self.variables for e in (v.lower, v.upper, v.initial) if e)
        behaviour = (e for command in self.commands for e in command.expressions())
        self.scope.require_values(
            [*declared, *behaviour, *self.transients.values(), self.restriction]
        )
        _ = self.ranges

    def resolve(self, e: Expression, wanted: Type, role: str) -> Expression:
        """A part of a property. A label needs no quotes if nothing else has its name."""
        extra = {text: literal(self.given[text]) for text in self.strays}
        for text in e.names - self.scope.meanings.keys() - extra.keys():
            if (bare := text.strip('"')) in self.labels:
                extra[text] = self.labels[bare]
            elif bare in ("init", "deadlock"):
                extra[text] = self.initial if bare == "init" else self.deadlock
        resolved = self.scope.resolve(e.substitute(extra))
        expect(resolved, wanted, role, e)
        self.scope.require_values([resolved])
        return resolved

    def spelled(self, e: Expression) -> str:
        """A condition of a property as a tree file holds it: over variables and constants."""
        return str(self.resolve(e, Type.BOOL, "a guard"))

    def number(self, e: Expression, role: str) -> Fraction:
        """The value of a part of a property that reads constants only."""
        return Fraction(self.scope.value(self.resolve(e, Type.REAL, role)))

    def typed(
        self, predicate: Expression, more: Mapping[str, Type] = {}, wanted: Type = Type.BOOL
    ) -> Expression:
        """A tree's predicate, which reads variables, constants and `more`."""
        types = {text: type_of(value) for text, value in self.constants.items()}
        types |= {variable.name: variable.type for variable in self.variables} | dict(more)
        for text in sorted(predicate.names - types.keys()):
            raise unknown("variable or constant", text, list(types))
        resolved = predicate.substitute({text: name(text, types[text]) for text in predicate.names})
        expect(resolved, wanted, "a predicate")
        return resolved

    def reward_name(self, wanted: str | int | None) -> str:
        """The structure that `R{"name"}` or `R{2}` means, or that `R` means: the first."""
        names = list(self.rewards)
        if wanted and isinstance(wanted, str):
            if wanted not in names:
                raise unknown("reward structure", f'"{wanted}"', [f'"{n}"' for n in names if n])
            return wanted
        if not names:
            raise InputError("the property asks for a reward, but the model has no rewards")
        if isinstance(wanted, int):
            if not 1 <= wanted <= len(names):
                raise InputError(f"the model has no reward structure {wanted}: it has {len(names)}")
            return names[wanted - 1]
        if self.language != "prism" and len(names) > 1:
            listed = ", ".join(f'R{{"{text}"}}' for text in names)
            raise InputError(f"the model has several reward structures: write one of {listed}")
        return names[0]

    def _range(self, variable: Declaration) -> tuple[int | None, int | None]:
        if variable.type is Type.BOOL:
            return 0, 1

        def value(e: Expression | None, role: str) -> int | None:
            return None if e is None else self.scope.integer(e, f"{role} of {variable.name}")

        with variable.place:
            low, high = value(variable.lower, "a bound"), value(variable.upper, "a bound")
            start = value(variable.initial, "the initial value")
            if max(abs(low or 0), abs(high or 0), abs(start or 0)) > LARGEST_BOUND:
                raise UnsupportedError(
                    f"the range of {variable.name} goes beyond the limit of 2^50"
                )
            if low is not None and high is not None and low > high:
                raise InputError(f"the range of {variable.name}, [{low}..{high}], is empty")
            if (known := [x for x in (low, start, high) if x is not None]) != sorted(known):
                raise InputError(
                    f"the initial value {start} of {variable.name} is out of its range"
                )
        return low, high


def show_branches(branches: tuple[Branch, ...]) -> str:
    """As in a PRISM command. Transient variables are left out, since they are not in the state."""
    texts = [
        " & ".join(f"({a.variable}'={a.value})" for a in branch.assignments if not a.transient)
        or "true"
        for branch in branches
    ]
    if len(branches) == 1 and branches[0].probability.value == 1:
        return texts[0]
    pairs = zip(branches, texts, strict=True)
    return " + ".join(f"{show(branch.probability, PRODUCT)} : {text}" for branch, text in pairs)
