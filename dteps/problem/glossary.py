"""The names that a user's file, or the model, gives to actions, variables and values."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import yaml

from dteps.errors import InputError
from dteps.language.model import Model
from dteps.mdp.problem import Problem
from dteps.support.files import read_text

SECTIONS = ("actions", "variables", "values")


@dataclass(frozen=True)
class Glossary:
    actions: Mapping[str, str] = field(default_factory=dict)  # by label, module or `module#n`
    variables: Mapping[str, str] = field(default_factory=dict)
    values: Mapping[str, Mapping[int, str]] = field(default_factory=dict)  # a Boolean has 0 and 1
    locations: frozenset[str] = frozenset()  # the variables that hold a JANI location
    constants: Mapping[str, Any] = field(default_factory=dict)  # of the model

    @classmethod
    def read(cls, path: Path, problem: Problem, model: Model) -> "Glossary":
        """Refuses a name for something that the model lacks, which is likely a typing error."""
        try:
            # Every scalar stays text, so that `on`, `no` and `1.0` are names like any other.
            document = yaml.load(read_text(path), yaml.BaseLoader)
        except (yaml.YAMLError, RecursionError) as error:
            raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
        try:
            return cls._of(_known("the file", "section", document or {}, SECTIONS), problem, model)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def _of(cls, sections: dict[str, Any], problem: Problem, model: Model) -> "Glossary":
        commands = [*model.commands, *(c for origin in problem.origins for c in origin.commands)]
        known = {text for c in commands for text in (c.label, c.module, c.name)}
        known |= {origin.label for origin in problem.origins}
        variables = {variable.name: variable for variable in problem.variables}
        actions, names, values = (
            _known(section, kind, sections.get(section) or {}, among)
            for section, kind, among in (
                ("actions", "label, module or command", known),
                ("variables", "variable", variables),
                ("values", "variable", variables),
            )
        )
        numbered = {
            name: {
                _value(name, key, variables[name].values.dtype == bool): text
                for key, text in _texts(f"values.{name}", entries).items()
            }
            for name, entries in values.items()
        }
        return cls(_texts("actions", actions), _texts("variables", names), numbered)

    def with_model(self, model: Model) -> "Glossary":
        """A JANI location goes by its automaton's name, and its values by their own."""
        located = [v for v in model.variables if v.locations]
        values = {v.name: dict(enumerate(v.locations)) for v in located}
        return replace(
            self,
            variables={**{v.name: v.module or v.name for v in located}, **self.variables},
            values=values | {v: {**values.get(v, {}), **own} for v, own in self.values.items()},
            locations=frozenset(values),
            constants=model.constants,
        )

    def variable(self, name: str) -> str:
        return self.variables.get(name, name)

    def value(self, name: str, value: int) -> str:
        return self.values.get(name, {}).get(value, str(value).lower())

    def state(self, values: Mapping[str, Any]) -> str:
        """Such as `x=1 mode=idle`."""
        return " ".join(f"{self.variable(n)}={self.value(n, v)}" for n, v in values.items())


def _known(where: str, kind: str, entries: Any, known: Iterable[str]) -> dict[str, Any]:
    if not isinstance(entries, dict):
        raise InputError(f"{where} must be a mapping, with lines such as `key: name`")
    for key in sorted(entries.keys() - (names := set(known))):
        close = get_close_matches(key, sorted(names), 1)
        raise InputError(f"there is no {kind} {key!r}" + (f". Is it {close[0]}?" if close else ""))
    return entries


def _texts(where: str, entries: Any) -> dict[str, str]:
    if not isinstance(entries, dict):
        raise InputError(f"{where} must be a mapping, with lines such as `key: name`")
    owners: dict[str, str] = {}
    for key, text in entries.items():
        if not isinstance(text, str) or not text.strip():
            raise InputError(f"{where}.{key} must be a name")
        if where != "actions" and owners.setdefault(text, key) != key:
            raise InputError(f"{where} gives the name {text!r} to both {owners[text]} and {key}")
    return {key: " ".join(text.split()) for key, text in entries.items()}


def _value(variable: str, text: str, boolean: bool) -> int:
    try:
        return ["false", "true"].index(text) if boolean else int(text)
    except ValueError:
        wanted = "true or false" if boolean else "an integer"
        raise InputError(f"a value of {variable} must be {wanted}, not {text!r}") from None
