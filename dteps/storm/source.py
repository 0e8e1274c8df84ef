"""A PRISM or JANI file, parsed, with values for its constants."""

import hashlib
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

import stormpy as sp

from dteps.errors import InputError, UnsupportedError
from dteps.storm.chatter import STORM_ERRORS, quiet, reason
from dteps.storm.constants import (
    definitions,
    parse_constants,
    placeholders,
    refuse_division_by_zero,
    resolved,
    undefined,
    unknown,
)
from dteps.storm.description import Description
from dteps.storm.faults import build_error
from dteps.storm.jani import Jani
from dteps.storm.printing import Constant, show, show_constant, value_of
from dteps.storm.prism import Prism
from dteps.support.files import read_text

BUILT_IN_LABELS = ("init", "deadlock")
WORD = re.compile(r'"[^"]*"|(?<![\w.])[A-Za-z_]\w*')


@dataclass(frozen=True, eq=False)
class Source:
    path: Path
    text: str
    is_jani: bool
    given: Mapping[str, Constant]  # by the user
    named: Any  # Storm's PrismProgram or JaniModel, as parsed
    model: Any  # the same, with the values of its constants filled in
    description: Description

    @cached_property
    def digest(self) -> str:
        """Of the text, so neither the encoding nor the line endings change it."""
        return hashlib.sha256(self.text.encode()).hexdigest()

    @cached_property
    def constants(self) -> dict[str, Constant]:
        """Every constant that has a value, be it from the model or from the user."""
        fixed = {}
        for variable, value in self._values.items():
            if not value.contains_variables():  # it may rest on a constant without a value
                with suppress(ArithmeticError):
                    fixed[variable.name] = value_of(value)
        return {**fixed, **self.given}

    @cached_property
    def names(self) -> frozenset[str]:
        """The variables, constants and formulas that the model declares."""
        formulas = (name for name in self.description.definitions if not name.startswith('"'))
        return frozenset((*self._identifiers, *formulas))

    @property
    def labels(self) -> tuple[str, ...]:
        own = (name[1:-1] for name in self.description.definitions if name.startswith('"'))
        return tuple(dict.fromkeys((*own, *BUILT_IN_LABELS)))

    @property
    def reward_names(self) -> tuple[str, ...]:
        """The unnamed structure has the empty name."""
        return tuple(self.description.rewards)

    @property
    def properties(self) -> Mapping[str, str]:
        """The properties in a JANI file, by name, in PRISM syntax."""
        return self.description.properties

    @cached_property
    def strays(self) -> list[str]:
        """The given constants that the model does not declare. Only a property can use them."""
        return [name for name in self.given if name not in self.names]

    def refuse_unused_constants(self, property: str) -> None:
        """Catch a misspelt constant: one that neither the model nor this text knows."""
        for name in self.strays:
            if name not in WORD.findall(property):
                raise unknown("constant", name, [c.name for c in self.named.constants])

    def reward_name(self, name: str | None) -> str:
        """The structure that `R{"name"}` means, or that `R` means if there is no name."""
        names = self.reward_names
        if (name or "") in names:
            return name or ""
        if name and self.is_jani and not name.isidentifier():
            raise UnsupportedError(
                f"the reward {name} is an expression; assign it to a transient variable"
            )
        if name:
            raise unknown("reward structure", f'"{name}"', [f'"{n}"' for n in names if n])
        if not names:
            raise InputError("the property asks for a reward, but the model has no rewards")
        if len(names) > 1:
            listed = ", ".join(f'R{{"{name}"}}' for name in names)
            raise InputError(f"the model has several reward structures: write one of {listed}")
        return names[0]

    def number(self, text: str) -> Fraction:
        """The value of an expression over constants."""
        term = self.term(text)
        if term.contains_variables() or term.has_boolean_type():
            raise InputError(f"{text} must be a number that does not depend on the state")
        try:
            return Fraction(value_of(term))
        except ArithmeticError:
            raise InputError(f"{text} is not a finite number") from None

    def term(self, text: str) -> Any:
        """Storm's reading of an expression of any type."""
        return self._fill(self._read(text))

    def predicate(self, text: str, extra: Mapping[str, Any] = {}) -> Any:
        """Storm's reading of a tree's predicate, in which a name is never a label.

        `extra` maps further names to variables from `scratch`.
        """
        if '"' in text:
            raise InputError(f"the predicate {text} has a label, but may only read variables")
        return self._boolean(self._fill(self._read(text, extra)), text)

    def condition(self, text: str) -> Any:
        """Storm's reading of a state formula over labels and variables, as one expression."""
        return self._boolean(self._fill(self._read(self._quoted(text))), text)

    def expand(self, condition: str) -> str:
        """A state formula as a predicate, over state variables and the model's constants."""
        self.condition(condition)
        return show(self._read(self._quoted(condition)))

    def scratch(self, name: str, boolean: bool) -> Any:
        """A variable for Storm's expressions that the model does not use."""
        manager = self.named.expression_manager
        name = f"dteps_{'bool' if boolean else 'int'}_{name}"
        if manager.has_variable(name):
            return manager.get_variable(name)
        declare = manager.declare_boolean_variable if boolean else manager.declare_integer_variable
        return declare(name)

    @cached_property
    def _identifiers(self) -> dict[str, Any]:
        variables = self.named.expression_manager.get_variables()
        return {v.name: v.get_expression() for v in variables if not v.name.startswith("dteps_")}

    @cached_property
    def _values(self) -> dict[Any, Any]:
        """Storm's expression for each constant that is defined or given."""
        variable = self.named.expression_manager.get_variable
        values = {variable(n): self._read(x) for n, x in self.description.constants.items()}
        return resolved(values | definitions(self.named, self.given))

    def _quoted(self, text: str) -> str:
        """As in Storm, a label needs no quotes if nothing else has its name."""
        bare = set(self.labels) - self.names - set(self.given)
        return WORD.sub(lambda word: f'"{word[0]}"' if word[0] in bare else word[0], text)

    def _written_out(self, match: re.Match[str]) -> str:
        word, described = match[0], self.description
        if word in described.definitions:
            return f"({WORD.sub(self._written_out, described.definitions[word])})"
        if word in self.strays:
            return f"({show_constant(self.given[word])})"
        if word == '"init"':
            return f"({described.initial})"
        if word == '"deadlock"':
            return f"(!({' | '.join(s.enabled for s in described.synchronisations) or 'false'}))"
        if word.startswith('"'):
            raise unknown("label", word, [f'"{name}"' for name in self.labels[:-2]])
        return word

    def _read(self, text: str, extra: Mapping[str, Any] = {}) -> Any:
        """Parse an expression. Its constants keep their names.

        This is the parser within Storm's property parser, which itself would take names such as
        `F`, `P`, `S` and `X` for operators.
        """
        code = WORD.sub(lambda w: w[0] if w[0] in extra else self._written_out(w), text)
        known = self._identifiers | {name: v.get_expression() for name, v in extra.items()}
        for name in re.findall(r"(?<![\w.])[A-Za-z_]\w*\b(?!\s*\()", code):
            if name not in known and name not in ("true", "false"):
                raise unknown("variable or constant", name, sorted(self.names))
        parser = sp.expressions.ExpressionParser(self.named.expression_manager)
        parser.set_identifier_mapping(known)
        try:
            with quiet():
                return parser.parse_from_string(code)
        except STORM_ERRORS:
            raise InputError(
                f"Storm cannot read {text}: check its syntax, and that conditions and numbers "
                "each stand where they belong"
            ) from None

    @staticmethod
    def _boolean(expression: Any, text: str) -> Any:
        if not expression.has_boolean_type():
            raise InputError(f"{text} is a number, but must be true or false")
        return expression

    def _fill(self, expression: Any) -> Any:
        """With the values of the constants."""
        expression = expression.substitute(self._values)
        names = {variable.name for variable in expression.get_variables()}
        if missing := [c.name for c in self.named.constants if c.name in names]:
            raise undefined(missing, self.given, [])
        return expression


@quiet()
def read_source(path: Path | str, constants: Mapping[str, Any] | str | None = None) -> Source:
    path, given = Path(path), parse_constants(constants)
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty")
    is_jani = path.suffix.lower() == ".jani" or text.lstrip().startswith("{")
    parsed = Jani(text, str(path)) if is_jani else Prism(text, str(path))
    named = parsed.named

    values = definitions(named, given)
    unset = [c for c in named.constants if not c.defined and c.name not in given]
    if missing := [constant.name for constant in unset if parsed.reads(constant.name)]:
        declared = {constant.name for constant in named.constants}
        raise undefined(missing, given, [name for name in given if name not in declared])
    # Storm wants a value even for a constant that only some other property reads.
    values |= definitions(named, placeholders(unset))
    try:
        refuse_division_by_zero(parsed.numbers(), values, str(path))
        model, _ = sp.instantiate_constants(named, values)
        description = parsed.describe(model)
    except (*STORM_ERRORS, ArithmeticError) as error:
        raise build_error(reason(error), str(path)) from None
    return Source(path, text, is_jani, given, named, model, description)
