"""The plain keys of the configuration, each with the function that checks and converts its value.

A new key needs a default in conf/config.yaml, a line in RUN_KEYS, and a field of `Run`.
"""

import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hydra.utils import to_absolute_path

from dteps.errors import InputError
from dteps.family.members import Member, read_members
from dteps.jobs.spelling import assignments, unknown

Reader = Callable[[str, Any], Any]  # takes the key and its value
_UNITS = {"M": 10**6, "G": 10**9, "T": 10**12, "MI": 2**20, "GI": 2**30, "TI": 2**40}


def path(value: Any) -> Path:
    """Relative to where the command was typed, also under hydra.job.chdir=true."""
    return Path(to_absolute_path(os.path.expanduser(str(value))))


def file(key: str, value: Any) -> Path | None:
    if value is None:
        return None
    if os.path.isdir(path(value)):
        raise InputError(f"{key}={value} must be a file, not a folder")
    if not os.path.exists(path(value)):
        raise InputError(f"the {key} file {value} does not exist")
    return path(value)


def text(key: str, value: Any) -> str | None:
    return None if value is None else str(value)


def boolean(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, not {value!r}")
    return value


def positive(key: str, value: Any) -> float:
    if type(value) not in (int, float) or not 0 < value < math.inf:
        unit = " of seconds" if key == "timeout" else ""
        raise InputError(f"{key} must be a positive number{unit}, not {value!r}")
    return value


def size(key: str, value: Any) -> int:
    """In bytes."""
    match = re.fullmatch(r"(\d*\.?\d+) *([MGT]I?)B?", str(value).upper())
    if not match or float(match[1]) == 0:
        raise InputError(f"{key} must be a size such as 500MB or 8GB, not {value!r}")
    return int(float(match[1]) * _UNITS[match[2]])


def constants(key: str, given: Any) -> dict[str, str]:
    if isinstance(given, dict):
        return {
            str(name): str(value).lower() if isinstance(value, bool) else str(value)
            for name, value in given.items()
        }
    named = assignments(str(given or ""))
    if any(len(values) > 1 for values in named.values()):
        raise InputError(f"cannot read the constants {given!r}: write constants=K=4,N=2")
    return {name: values[0] for name, values in named.items()}


def family(key: str, given: Any) -> tuple[Member, ...]:
    members = read_members([] if given is None else given)
    return tuple(replace(member, model=file("model", member.model)) for member in members)


def names(key: str, given: Any) -> tuple[str, ...]:
    """A list, or one name alone."""
    listed = given if isinstance(given, list) else [] if given is None else [given]
    if any(isinstance(name, list | dict) for name in listed):
        raise InputError(f"{key} must list names of columns, as in {key}=[u,v]")
    return tuple(map(str, listed))


def one_of(*options: str) -> Reader:
    def read(key: str, value: Any) -> str:
        if value not in options:
            raise InputError(unknown(key, value, options))
        return value

    return read


@dataclass(frozen=True)
class Integer:
    least: int
    most: float = math.inf

    def __call__(self, key: str, value: Any) -> int:
        if type(value) is not int or not self.least <= value <= self.most:
            bounded = self.most < math.inf
            limits = f"from {self.least} to {self.most}" if bounded else f"of at least {self.least}"
            raise InputError(f"{key} must be a whole number {limits}, not {value!r}")
        return value


def optional(read: Reader) -> Reader:
    return lambda key, value: None if value is None else read(key, value)


# Each reaches `Run` as the argument of its name.
RUN_KEYS: dict[str, Reader] = {
    "model": file,
    "property": text,
    "properties": file,
    "constants": constants,
    "family": family,
    "estimate": boolean,
    "optimum": text,
    "names": file,
    "fallback": one_of("uniform", "forbid", "any"),
    "certify": one_of("auto", "exact"),
    "tree": file,
    "max_nodes": optional(Integer(1)),
    "seed": Integer(0, 2**32 - 1),
    "workers": Integer(1),
}
# These describe a controller table, which a job may have in place of a model.
TABLE_KEYS: dict[str, Reader] = {
    "table": file,
    "keep": optional(one_of("one", "all")),
    "action_columns": names,
    "categorical": names,
    "permissive": boolean,
}
# A sweep does a job again when one of these files has changed.
FILE_KEYS = [key for key, read in (RUN_KEYS | TABLE_KEYS).items() if read is file]
# The command line quotes these for Hydra.
TEXT_KEYS = [key for key, read in (RUN_KEYS | TABLE_KEYS).items() if read in (file, text)]
