"""The values that the user gives to the constants of a model."""

import math
import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from fractions import Fraction
from typing import Any

import stormpy as sp

from dteps.errors import InputError
from dteps.storm.printing import Constant, show, show_constant

_EXAMPLES = {"Boolean": "true", "integer": "2", "real": "0.5"}


def parse_constants(constants: Mapping[str, Any] | str | None) -> dict[str, Constant]:
    """From `K=4,p=0.1,fair=True` or a mapping. A decimal is read as typed: 0.1 is 1/10."""
    if not isinstance(constants, str):
        return {str(name): _value(name, value) for name, value in (constants or {}).items()}
    given: dict[str, Constant] = {}
    for item in filter(str.strip, constants.split(",")):
        name, equals, value = (part.strip() for part in item.partition("="))
        if not equals or not re.fullmatch(r"[^\s\d]\S*", name):
            raise InputError(f"constants must look like K=4,N=2, but has {item.strip()!r}")
        if name in given:
            raise InputError(f"constants gives {name} twice")
        given[name] = _value(name, value)
    return given


def _value(name: str, value: Any) -> Constant:
    text = str(value).strip().replace("−", "-").lower()
    if text in ("true", "false"):
        return text == "true"
    try:
        number = Fraction(text)
    except (ValueError, ZeroDivisionError):
        raise InputError(
            f"the constant {name} must be a number, true or false, not {str(value)!r}"
        ) from None
    return int(number) if number.denominator == 1 else number


def definitions(model: Any, given: Mapping[str, Constant]) -> dict[Any, Any]:
    """Storm's expressions for the given values of the constants that the model leaves open."""
    manager = model.expression_manager
    declared = {constant.name: constant for constant in model.constants}
    found = {}
    for name, value in given.items():
        if name not in declared:
            if manager.has_variable(name):
                raise InputError(f"constants gives {name}, which is not a constant of the model")
            continue
        if declared[name].defined:
            raise InputError(
                f"the model fixes the value of {name}: remove it from constants, "
                "or remove its value in the model"
            )
        variable = declared[name].expression_variable
        match _kind(variable), value:
            case "Boolean", bool():
                found[variable] = manager.boolean(value)
            case "integer", int() if not isinstance(value, bool) and abs(value) < 2**63:
                found[variable] = manager.integer(value)
            case "real", _ if not isinstance(value, bool):
                found[variable] = manager.rational(sp.Rational(str(value)))
            case kind, _:
                raise InputError(
                    f"the constant {name} takes {kind} values such as {_EXAMPLES[kind]}, "
                    f"not {show_constant(value)}"
                )
    return found


def resolved(values: dict[Any, Any]) -> dict[Any, Any]:
    """Definitions of constants, put into each other until none reads another."""
    for _ in range(len(values).bit_length()):  # each round doubles the depth resolved
        values = {constant: value.substitute(values) for constant, value in values.items()}
    return values


def refuse_division_by_zero(numbers: Iterable[Any], values: dict[Any, Any], name: str) -> None:
    """Storm would end the process when it fills in the constants."""
    for number in numbers:
        filled = number.substitute(values)
        if filled.has_boolean_type() or filled.contains_variables():
            continue
        if not math.isfinite(filled.evaluate_as_double()):
            raise InputError(f"{name}: with these constants, {show(number)} divides by zero")


def placeholders(constants: list[Any]) -> dict[str, Constant]:
    """Values of the right types."""
    return {c.name: True if c.type.is_boolean else 1 for c in constants}


def _kind(variable: Any) -> str:
    if variable.has_boolean_type():
        return "Boolean"
    return "integer" if variable.has_integer_type() else "real"


def undefined(names: list[str], given: Mapping[str, Constant], strays: list[str]) -> InputError:
    """The error for constants without a value. `strays` are given, but not in the model."""
    override = [f"{name}={show_constant(x)}" for name, x in given.items() if name not in strays]
    override += [f"{name}=VALUE" for name in names]
    subject = "constants {} have" if len(names) > 1 else "constant {} has"
    stray = f" (the model has no constant {', '.join(strays)})" if strays else ""
    return InputError(
        f"the {subject.format(', '.join(names))} no value: "
        f"add constants={','.join(override)}{stray}"
    )


def unknown(kind: str, name: str, known: list[str] | tuple[str, ...]) -> InputError:
    """The error for a name that the model lacks, with the names that it has."""
    close = get_close_matches(name, known, n=1, cutoff=0.75)
    listed = ", ".join(known[:12]) + (", ..." if len(known) > 12 else "")
    hint = f"did you mean {close[0]}?" if close else f"it has {listed or 'none'}"
    return InputError(f"the model has no {kind} {name}; {hint}")
