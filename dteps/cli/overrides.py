"""From what people type to what Hydra's override grammar accepts."""

import re
from collections.abc import Iterable

from dteps.errors import InputError
from dteps.family.members import EXAMPLE
from dteps.jobs import keys
from dteps.jobs.spelling import assignments, quote, split

TEXT_KEYS = {
    *keys.TEXT_KEYS,
    *("qvbs", "outputs", "tracking.experiment", "hydra.run.dir", "hydra.sweep.dir"),
}
_STRING = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_QUOTED = re.compile(rf"(?:{_STRING})(?:\s*,\s*(?:{_STRING}))*")
_MEMBER = re.compile(r"\{((?:[^{}$]|\$\{[^{}]*\})*)\}")
_SWEEP_FUNCTION = re.compile(r"(range|choice|sort|shuffle)\(.*\)")


def rewrite(arguments: Iterable[str], sweep: bool) -> list[str]:
    """Quote properties and paths, and turn `constants=K=4,N=2` into one override per constant.

    In a sweep, commas outside brackets and quotes still separate values.
    """
    overrides = []
    for argument in arguments:
        key, equals, value = argument.partition("=")
        name = key.lstrip("+")
        if key.startswith("~"):
            overrides.append(argument)
        elif not equals:
            hint = f"model={key}" if "." in key else "key=value"
            raise InputError(f"cannot read {argument!r}: write {hint}, and quote what has spaces")
        elif name == "constants":
            overrides += _constants(value, sweep)
        elif name.startswith("constants."):
            overrides.append(_constant(name.removeprefix("constants."), split(value), sweep))
        elif name == "family":
            if value.lstrip().startswith("{"):
                raise InputError(f"family is a list, so it needs brackets, as in {EXAMPLE}")
            overrides.append(f"{key}={_MEMBER.sub(_member, value)}")
        elif name in TEXT_KEYS and value != "null" and not _QUOTED.fullmatch(value):
            values = split(value) if sweep and not name.startswith("hydra.") else [value]
            overrides.append(f"{key}={','.join(map(quote, values))}")
        elif keys.TABLE_KEYS.get(name) is keys.names and not re.search(r"^null$|['\"]", value):
            overrides.append(f"{key}={','.join(map(_names, split(value) if sweep else [value]))}")
        else:
            overrides.append(argument)
    return overrides


def _names(value: str) -> str:
    """A list of headings, with or without its brackets."""
    listed = value[1:-1] if value.startswith("[") and value.endswith("]") else value
    return f"[{','.join(quote(name) for name in split(listed) if name)}]"


def _member(found: re.Match[str]) -> str:
    """`{K=2,p:0.1}` with its values quoted, since Hydra would round a long decimal."""
    entries = []
    for part in filter(None, split(found[1])):
        if not (entry := re.fullmatch(r"(\w+)\s*[:=]\s*(.+)", part)):
            raise InputError(f"cannot read {found[0]} in family: write {EXAMPLE}")
        entries.append((entry[1], entry[2] if _QUOTED.fullmatch(entry[2]) else quote(entry[2])))
    if len(dict(entries)) < len(entries):
        raise InputError(f"{found[0]} in family gives a name twice")
    return "{" + ",".join(map(":".join, entries)) + "}"


def _constants(value: str, sweep: bool) -> list[str]:
    if _QUOTED.fullmatch(value) or value.startswith("{"):
        return [f"++constants={value}"]
    return [_constant(name, values, sweep) for name, values in assignments(value).items()]


def _constant(name: str, values: list[str], sweep: bool) -> str:
    if len(values) > 1 and not sweep:
        raise InputError(f"the constant {name} has several values: add -m to sweep over them")
    # Quoted, since Hydra would round a long decimal to a double.
    kept = (
        value if _QUOTED.fullmatch(value) or _SWEEP_FUNCTION.fullmatch(value) else quote(value)
        for value in values
    )
    return f"++constants.{name}={','.join(kept)}"
