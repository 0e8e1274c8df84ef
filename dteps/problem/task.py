"""A model and a property, read and checked against each other, but not yet built."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from fractions import Fraction
from functools import cached_property
from pathlib import Path

from dteps.errors import InputError, UnsupportedError
from dteps.language.catalogue import Catalogue
from dteps.language.constants import fitted, undefined, unknown
from dteps.language.expression import ONE, Expression
from dteps.language.formula import FALSE, TRUE, Bound, Formula, Query, Structure, propositions
from dteps.language.model import Model
from dteps.language.node import Type
from dteps.language.properties import parse_query
from dteps.language.tokens import tokenize
from dteps.problem.reading import Source, read_model
from dteps.support.observer import Observer
from dteps.support.tolerance import Threshold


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
    source: Model
    text: str  # of the property, without names from a properties file
    query: Query

    @cached_property
    def parts(self) -> tuple["Task", ...]:
        """The objective without its constraints, then each constraint as a task of its own."""
        own = replace(self, query=replace(self.query, constraints=()))
        return own, *(replace(self, query=query) for query in self.query.constraints)

    @property
    def until(self) -> Until | None:
        path, operator = self.query.path, self.query.operator
        return Until.of(path) if path and (operator == "P" or path.operator == "F") else None

    @property
    def ltl(self) -> Formula | None:
        """The path formula, if it takes an automaton."""
        return None if self.until or self.query.average else self.query.path

    @cached_property
    def threshold(self) -> Threshold | None:
        if not (bound := self.query.threshold):
            return None
        return Threshold(bound.relation, self.source.number(bound.limit, "a threshold"))

    @cached_property
    def discount(self) -> Fraction:
        """1 if there is none."""
        written = self.query.discount
        if not 0 <= (factor := self.source.number(written or ONE, "a discount")) <= 1:
            raise InputError(f"a discount must be from 0 to 1, but {written} is not")
        return factor

    @cached_property
    def instant(self) -> int | None:
        if not (written := self.query.instant):
            return None
        if (steps := self.source.number(written, "an instant")) < 0 or steps.denominator > 1:
            raise InputError(f"I= takes a number of steps, but {written} is {steps}")
        return int(steps)

    @property
    def bounds(self) -> tuple[Bound, ...]:
        return self.until.bounds if self.until else self.query.bounds

    @cached_property
    def conditions(self) -> dict[str, Expression]:
        """The state formulas that the property is made of, by their text."""
        return {str(formula): self.resolve(formula) for formula in self.state_formulas}

    @property
    def rewards(self) -> list[str]:
        """The empty name stands for the structure that `R` means."""
        used = [part.query.reward for part in self.parts] + [bound.reward for bound in self.bounds]
        return list(dict.fromkeys(self.structure(x) for x in used if x is not None))

    @property
    def stop(self) -> Expression:
        """Where exploration can end. Filters and constraints look beyond any goal."""
        alone = not (self.query.filter or self.query.constraints)
        return self.resolve(self.until.decided if self.until and alone else FALSE)

    def resolve(self, formula: Formula) -> Expression:
        return self.source.resolve(formula.condition, Type.BOOL, "a condition")

    def structure(self, structure: Structure) -> str:
        return structure_name(structure, self.source)

    @property
    def state_formulas(self) -> list[Formula]:
        parts = [self.until.stay, self.until.goal] if self.until else []
        parts += propositions(self.ltl) if self.ltl else []
        parts += [self.query.path] if self.query.path and self.query.average else []
        parts += [formula for part in self.parts[1:] for formula in part.state_formulas]
        return parts + ([self.query.filter.states] if self.query.filter else [])


def structure_name(structure: Structure, model: Model) -> str:
    """The name of a reward structure that may be given by its number."""
    if isinstance(structure, str):
        model.reward_name(structure)
        return structure
    role = "the number of a reward structure"
    return model.reward_name(model.scope.integer(model.resolve(structure, Type.REAL, role), role))


def read_task(
    model: Source,
    property: str | None,
    constants: Mapping | str = "",
    properties: Path | str | None = None,
    observer: Observer | None = None,
) -> Task:
    """Raises every InputError that can be found without exploring the model."""
    source = read_model(model, constants)
    catalogue = Catalogue(str(source.path), source.properties)
    if properties is not None:
        catalogue = Catalogue.read(Path(properties))
    text = catalogue.resolve(property)
    _check_constants(source, catalogue, text)
    names = {*source.names, *source.given}
    task = Task(source, text, parse_query(text, names, (observer or Observer()).warn))
    if task.ltl and any(part.bounds for part in task.ltl.walk()):
        raise UnsupportedError(
            "a bound inside a larger temporal formula is not supported. "
            "Write a short one out with X: F<=2 a is (a | (X a) | (X X a))"
        )
    _refuse_unknown_names(task, catalogue)
    _ = task.conditions, task.discount, task.instant, [part.threshold for part in task.parts]
    if task.query.constraints:
        _refuse_in_multi(task)
    if task.threshold and not task.query.constraints:
        (observer or Observer()).warn(
            f"PRISM reads {task.query.text} as a claim about every controller. dteps seeks one "
            "that meets it, and the threshold takes the place of eps."
        )
    for reward in map(source.reward_name, task.rewards):
        source.scope.require_values(source.rewards[reward].expressions())
    for bound in task.bounds:
        limit = source.number(bound.limit, "a bound")
        if limit < 0 or (limit == 0 and bound.relation == "<"):
            raise InputError(
                f"the bound {bound.relation}{limit} makes no sense: steps and rewards start at 0"
            )
    return task


def _refuse_in_multi(task: Task) -> None:
    for part in task.parts:
        query = part.query
        if (
            part.ltl
            or part.bounds
            or query.average
            or query.discount
            or query.instant
            or (query.filter and part is not task.parts[0])
        ):
            raise UnsupportedError(
                f"multi does not support {query.text}. It takes probabilities of F, G, U, W and R "
                "over conditions, and rewards of C and F, all without bounds"
            )


def _check_constants(source: Model, catalogue: Catalogue, text: str) -> None:
    """Those that the user gives, and those that the properties file declares."""
    declared = {definition.name: definition for definition in catalogue.declared}
    for name in source.given:
        if name in catalogue.definitions:
            raise InputError(f"{catalogue.where} defines {name}, so constants= cannot set it")
    words = {token.text for token in tokenize(text)}
    for name in source.strays:
        if name not in words and name not in declared:  # most likely a slip of the pen
            raise unknown("constant", name, list(source.scope.declared))
    for name, definition in declared.items():
        if definition.type and name in source.given:
            fitted(name, definition.type, source.given[name])
        value = catalogue.definitions.get(name)
        if definition.type is Type.INT and value and value.names <= source.constants.keys():
            with definition.place:
                source.scope.integer(source.resolve(value, Type.REAL, name), name)


def _refuse_unknown_names(task: Task, catalogue: Catalogue) -> None:
    source = task.source
    parts = [part.condition for part in task.state_formulas] + [b.limit for b in task.bounds]
    parts += [part.query.threshold.limit for part in task.parts if part.query.threshold]
    parts += filter(None, (task.query.discount, task.query.instant))
    names = {name for part in parts for name in part.names if not name.startswith('"')}
    missing = sorted(names - {*source.names, *source.given, *source.labels, "init", "deadlock"})
    if not missing:
        return
    error = undefined(missing, source.given, [])
    declared = {definition.name for definition in catalogue.declared}
    if strangers := [name for name in missing if name not in declared]:
        close = get_close_matches(strangers[0], sorted(source.names), n=1)
        hint = f" (did you mean {close[0]}?)" if close else ""
        raise InputError(
            f"the property uses {strangers[0]}, which the model does not declare{hint}. "
            f"If it is a constant, then {error}"
        )
    raise error
