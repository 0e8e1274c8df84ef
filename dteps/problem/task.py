"""A model and a property, read and checked against each other, but not yet built."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path

from dteps.errors import InputError, UnsupportedError
from dteps.problem.catalogue import Catalogue
from dteps.problem.formula import FALSE, TRUE, Bound, Formula, Query, propositions
from dteps.problem.parser import parse_query
from dteps.problem.tokens import tokenize
from dteps.storm.constants import undefined
from dteps.storm.source import Source, read_source
from dteps.support.observer import Observer


@dataclass(frozen=True)
class Until:
    """`stay U goal` over state formulas, within the bounds; with `complement`, its negation."""

    stay: Formula
    goal: Formula
    bounds: tuple[Bound, ...] = ()
    complement: bool = False

    @classmethod
    def of(cls, path: Formula) -> "Until | None":
        """The path formula in this form, if it has one temporal operator and no more."""
        if path.operator == "!":
            inner = cls.of(path.operands[0])
            return inner and replace(inner, complement=not inner.complement)
        if not path.temporal or any(operand.temporal for operand in path.operands):
            return None
        left, right = path.operands[0], path.operands[-1]
        forms = {
            "F": cls(TRUE, right, path.bounds),
            "U": cls(left, right, path.bounds),
            "G": cls(TRUE, ~right, path.bounds, complement=True),
            "R": cls(~left, ~right, complement=True),
            "W": cls(~right, ~left & ~right, complement=True),
        }
        return forms.get(path.operator)

    @property
    def decided(self) -> Formula:
        """Where the rest of a path does not matter."""
        if any(not bound.upper for bound in self.bounds):
            return ~self.stay
        return self.goal | ~self.stay


@dataclass(frozen=True, eq=False)
class Task:
    source: Source
    text: str  # of the property, without names from a properties file
    query: Query

    @property
    def until(self) -> Until | None:
        return Until.of(self.query.path) if self.query.path else None

    @property
    def ltl(self) -> Formula | None:
        """The path formula, if it takes an automaton."""
        return None if self.until else self.query.path

    @property
    def bounds(self) -> tuple[Bound, ...]:
        return self.until.bounds if self.until else self.query.bounds

    @property
    def conditions(self) -> list[str]:
        """The state formulas that the objective is made of."""
        if self.ltl:
            return [str(part) for part in propositions(self.ltl)]
        return [str(self.until.stay), str(self.until.goal)] if self.until else []

    @property
    def rewards(self) -> list[str | None]:
        named = [self.query.reward, *(bound.reward for bound in self.bounds)]
        return list(dict.fromkeys(name or None for name in named if name is not None))

    @property
    def stop(self) -> str | None:
        return str(self.until.decided) if self.until and self.until.decided != FALSE else None


def read_task(
    model: Path | str,
    property: str | None,
    constants: Mapping | str = "",
    properties: Path | str | None = None,
    observer: Observer | None = None,
) -> Task:
    """Raises every InputError that can be found without exploring the model."""
    source = read_source(model, constants)
    catalogue = Catalogue(str(source.path), source.properties)
    if properties is not None:
        catalogue = Catalogue.read(Path(properties))
    text = catalogue.resolve(property)
    if fixed := [name for name in source.given if name in catalogue.definitions]:
        raise InputError(f"{catalogue.where} defines {fixed[0]}, so constants= cannot set it")
    source.refuse_unused_constants(" ".join([text, *catalogue.constants]))
    task = Task(source, text, parse_query(text, source.names, (observer or Observer()).warn))
    if task.ltl and any(part.bounds for part in task.ltl.walk()):
        raise UnsupportedError(
            "a bound inside a larger temporal formula is not supported. "
            "Write a short one out with X: F<=2 a is (a | (X a) | (X X a))"
        )
    _refuse_unknown_names(task, catalogue)
    for condition in task.conditions:
        source.condition(condition)
    for reward in task.rewards:
        source.reward_name(reward)
    for bound in task.bounds:
        limit = source.number(bound.limit)
        if limit < 0 or (limit == 0 and bound.relation == "<"):
            raise InputError(
                f"the bound {bound.relation}{limit} makes no sense: steps and rewards start at 0"
            )
    return task


def _refuse_unknown_names(task: Task, catalogue: Catalogue) -> None:
    source = task.source
    tokens = tokenize(" ; ".join([*task.conditions, *(bound.limit for bound in task.bounds), ""]))
    names = {t.text for t, after in pairwise(tokens) if t.kind == "name" and after.text != "("}
    missing = sorted(names - {*source.names, *source.given, *source.labels, "true", "false"})
    if not missing:
        return
    error = undefined(missing, source.given, [])
    if strangers := [name for name in missing if name not in catalogue.constants]:
        close = get_close_matches(strangers[0], sorted(source.names), n=1)
        hint = f" (did you mean {close[0]}?)" if close else ""
        raise InputError(
            f"the property uses {strangers[0]}, which the model does not declare{hint}. "
            f"If it is a constant, then {error}"
        )
    raise error
