"""A PRISM or JANI file, parsed, with its constants filled in."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

import stormpy as sp

from dteps.errors import InputError
from dteps.files import read_text
from dteps.storm import jani, prism
from dteps.storm.chatter import quiet, reason
from dteps.storm.constants import definitions, parse_constants, undefined, unknown
from dteps.storm.description import Description
from dteps.storm.printing import Constant, show, show_constant, value_of

BUILT_IN_LABELS = ("init", "deadlock")
_WORD = re.compile(r'"[^"]*"|(?<![\w.])[A-Za-z_]\w*')


@dataclass(frozen=True, eq=False)
class Source:
    path: Path
    text: str
    is_jani: bool
    given: Mapping[str, Constant]  # by the user
    model: Any  # Storm's PrismProgram or JaniModel
    description: Description

    @cached_property
    def digest(self) -> str:
        """Of the text, so neither the encoding nor the line endings change it."""
        return hashlib.sha256(self.text.encode()).hexdigest()

    @cached_property
    def constants(self) -> dict[str, Constant]:
        """Every constant that has a value, be it from the model or from the user."""
        defined = [constant.name for constant in self.model.constants if constant.defined]
        terms = {name: self._term(name) for name in defined if name not in self.given}
        fixed = {name: value_of(x) for name, x in terms.items() if not x.contains_variables()}
        return {**fixed, **self.given}

    @property
    def labels(self) -> tuple[str, ...]:
        return (*self.description.labels, *BUILT_IN_LABELS)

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
        declared = {constant.name for constant in self.model.constants}
        return [name for name in self.given if name not in declared]

    def refuse_unused_constants(self, property: str) -> None:
        """Catch a misspelt constant: one that neither the model nor this text knows."""
        for name in self.strays:
            if name not in _WORD.findall(property):
                raise unknown("constant", name, [c.name for c in self.model.constants])

    def reward_name(self, name: str | None) -> str:
        """The structure that `R{"name"}` means, or that `R` means if the name is None."""
        names = self.reward_names
        if name is None and len(names) == 1:
            return names[0]
        if name is None and not names:
            raise InputError("the property asks for a reward, but the model has no rewards")
        if name is None and "" not in names:
            listed = ", ".join(f'R{{"{name}"}}' for name in names)
            raise InputError(f"the model has several reward structures: write one of {listed}")
        if (name or "") not in names:
            raise unknown("reward structure", f'"{name}"', [f'"{n}"' for n in names if n])
        return name or ""

    def number(self, text: str) -> Fraction:
        """The value of an expression over constants."""
        term = self._term(text)
        self._refuse_open_constants(term)
        if term.contains_variables() or term.has_boolean_type():
            raise InputError(f"{text} must be a number that does not depend on the state")
        return Fraction(value_of(term))

    def expression(self, text: str, aliases: Mapping[str, str] = {}) -> Any:
        """Storm's reading of a predicate, in which a name is never a label."""
        # The conditional keeps Storm from reading a label or a nested query.
        formula = self._parse(f"((({text}) ? 1 : 0) = 1)", text, aliases)
        if not isinstance(formula, sp.logic.AtomicExpressionFormula):
            raise InputError(f"{text} is not an expression over the variables of the model")
        expression = formula.get_expression()
        self._refuse_open_constants(expression)
        return expression

    def condition(self, text: str) -> Any:
        """Storm's reading of a state formula over labels and variables, as one expression.

        The labels "init" and "deadlock" become the variables `built_in(label)`.
        """
        manager = self.model.expression_manager
        labels = {
            word: self._label(word.strip('"'))
            for word in _WORD.findall(text)
            if word.startswith('"') or (word in self.labels and not manager.has_variable(word))
        }
        slots = {word: self.scratch(f"slot{i}", boolean=True) for i, word in enumerate(labels)}
        expression = self.expression(text, {word: slot.name for word, slot in slots.items()})
        expression = expression.get_operand(0).get_operand(0)
        expression = expression.substitute({slots[word]: x for word, x in labels.items()})
        self._refuse_open_constants(expression)
        return expression

    def expand(self, condition: str) -> str:
        """A state formula as a PRISM expression, with its labels replaced by what they mean."""
        return show(self.condition(condition))

    def built_in(self, label: str) -> Any:
        return self.scratch(f"label_{label}", boolean=True)

    def scratch(self, name: str, boolean: bool) -> Any:
        """A variable that Storm's parser knows, and the model does not use."""
        manager = self.model.expression_manager
        name = f"dteps_{'bool' if boolean else 'int'}_{name}"
        if manager.has_variable(name):
            return manager.get_variable(name)
        declare = manager.declare_boolean_variable if boolean else manager.declare_integer_variable
        return declare(name)

    def _label(self, name: str) -> Any:
        if name in self.description.labels:
            return self.description.labels[name]
        if name in BUILT_IN_LABELS:
            return self.built_in(name).get_expression()
        raise unknown("label", f'"{name}"', [f'"{label}"' for label in self.description.labels])

    def _term(self, text: str) -> Any:
        """Storm's reading of an expression of any type."""
        formula = self._parse(f"(((({text}) = ({text})) ? 1 : 0) = 1)", text)
        return formula.get_expression().get_operand(0).get_operand(0).get_operand(0)

    def _parse(self, wrapped: str, text: str, aliases: Mapping[str, str] = {}) -> Any:
        words = {name: f"({show_constant(self.given[name])})" for name in self.strays}
        words.update(aliases)
        try:
            with quiet():
                code = _WORD.sub(lambda word: words.get(word[0], word[0]), wrapped)
                return sp.parse_property(code, self.model).get_raw_formula()
        except (RuntimeError, UnicodeDecodeError, sp.exceptions.StormError) as error:
            raise InputError(f"cannot read {text}: {reason(error)}") from None

    def _refuse_open_constants(self, expression: Any) -> None:
        names = {variable.name for variable in expression.get_variables()}
        if missing := [c.name for c in self.model.constants if c.name in names]:
            raise undefined(missing, self.given, self.strays)


@quiet()
def read_source(path: Path | str, constants: Mapping[str, Any] | str = "") -> Source:
    path, given = Path(path), parse_constants(constants)
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty")
    is_jani = path.suffix.lower() == ".jani" or text.lstrip().startswith("{")
    if is_jani:
        named, properties = jani.parse(text, str(path))
        needed = jani.needed_constants(text)
    else:
        named = prism.parse(text, str(path))
        needed = prism.needed_constants(named)

    values = definitions(named, given)
    declared = [constant.name for constant in named.constants]
    open_ = [c.name for c in named.constants if not c.defined and c.name not in given]
    if missing := [name for name in open_ if name in needed]:
        raise undefined(missing, given, [name for name in given if name not in declared])
    try:
        model, _ = sp.instantiate_constants(named, values)
    except RuntimeError as error:
        raise InputError(f"{path}: {reason(error)}") from None
    if is_jani:
        description = jani.describe(named, model, properties, text)
    else:
        description = prism.describe(named, model, text)
    return Source(path, text, is_jani, given, model, description)
