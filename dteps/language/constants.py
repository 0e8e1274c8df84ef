"""The values that the user gives to the constants of a model."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from fractions import Fraction
from typing import Any

from dteps.errors import InputError
from dteps.language.arithmetic import Constant
from dteps.language.node import Type
from dteps.language.parser import number
from dteps.language.printing import show_constant

_EXAMPLES = {
    Type.BOOL: "Boolean values such as true",
    Type.INT: "integer values such as 2",
    Type.REAL: "real values such as 0.5",
}


def parse_constants(constants: Mapping[str, Any] | str | None) -> dict[str, Constant]:
    """From `K=4,p=0.1,fair=True` or a mapping. A decimal is read as typed: 0.1 is 1/10."""
    if not isinstance(constants, str):
        return {str(name): _value(name, value) for name, value in (constants or {}).items()}
    given: dict[str, Constant] = {}
    for item in filter(str.strip, constants.split(",")):
        name, equals, value = (part.strip() for part in item.partition("="))
        if not equals or len(name.split()) != 1 or name[0].isdigit():
            raise InputError(f"constants must look like K=4,N=2, but has {item.strip()!r}")
        if name in given:
            raise InputError(f"constants gives {name} twice")
        given[name] = _value(name, value)
    return given


def fitted(name: str, declared: Type, value: Constant) -> Constant:
    """The given value of a constant, if it has the constant's type."""
    boolean = isinstance(value, bool)
    if boolean != (declared is Type.BOOL) or (declared is Type.INT and value.denominator != 1):
        raise InputError(
            f"the constant {name} takes {_EXAMPLES[declared]}, not {show_constant(value)}"
        )
    return value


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


def unknown(kind: str, name: str, known: Sequence[str]) -> InputError:
    """The error for a name that the model lacks, with the names that it has."""
    close = get_close_matches(name, known, n=1, cutoff=0.75)
    listed = ", ".join(known[:12]) + (", ..." if len(known) > 12 else "")
    hint = f"did you mean {close[0]}?" if close else f"it has {listed or 'none'}"
    return InputError(f"the model has no {kind} {name}; {hint}")


def _value(name: str, value: Any) -> Constant:
    text = str(value).strip().replace("−", "-").lower()
    if text in ("true", "false"):
        return text == "true"
    top, slash, bottom = text.partition("/")
    try:
        exact = Fraction(number(top), number(bottom) if slash else 1)
    except (ValueError, ZeroDivisionError):
        raise InputError(
            f"the constant {name} must be a number, true or false, not {str(value)[:60]!r}"
        ) from None
    return int(exact) if exact.denominator == 1 else exact
