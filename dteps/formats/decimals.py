"""Numbers as the decimals that were written: a file's or an array's 0.1 is one tenth."""

import re
from collections.abc import Callable
from numbers import Rational
from typing import Any

import numpy as np
from gmpy2 import mpq, mpz

from dteps.errors import InputError
from dteps.mdp.model import Rationals

_DECIMAL = re.compile(r"([-+]?)(?=\.?[0-9])([0-9]*)(?:\.([0-9]*))?(?:[eE]([-+]?[0-9]{1,4}))?")
_FRACTION = re.compile(r"(-?[0-9]+) ?/ ?(0*[1-9][0-9]*)")


def decimal(text: str, role: str) -> mpq:
    """Such as `0.25`, `2.5e-1` or `1/4`."""
    if match := _DECIMAL.fullmatch(text):
        sign, whole, places, exponent = match.groups("")
        digits = mpz(sign.strip("+") + whole + places, 10)
        return digits * mpq(10) ** (int(exponent or 0) - len(places))
    if match := _FRACTION.fullmatch(text):
        return mpq(mpz(match[1], 10), mpz(match[2], 10))
    raise InputError(f"{role} is {shown(text)}, not a finite number")


def decimals(values: Any, role: str, where: Callable[[int], str]) -> Rationals:
    """Of a vector. A float stands for the shortest decimal that its type rounds to it."""
    if values.dtype.kind == "O":
        seen: dict[Any, int] = {}
        keys = (x if isinstance(x, Rational | mpq) else str(x) for x in values.tolist())
        codes: Any = np.array([seen.setdefault(key, len(seen)) for key in keys], np.int32)
        distinct = list(seen)
    else:
        plain = values.view(np.uint8) if values.dtype == bool else values
        unique, codes = np.unique(plain, return_inverse=True)
        distinct = list(unique)
    table = np.empty(len(distinct), object)
    for code, number in enumerate(distinct):
        try:
            table[code] = decimal(str(number), role)
        except InputError as error:
            raise InputError(f"{where(int((codes == code).argmax()))}: {error}") from None
    return Rationals(table, codes.astype(np.int32))


def shown(text: str) -> str:
    """For a message."""
    return f"`{text[:40]}{'…' * (len(text) > 40)}`" if text else "missing"
