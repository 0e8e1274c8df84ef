"""How far from the optimum a tree may be."""

import math
from dataclasses import dataclass
from fractions import Fraction

from dteps.errors import InputError

Value = Fraction | float  # a float only for infinity
MODES = ("absolute", "relative", "scaled")


@dataclass(frozen=True)
class Threshold:
    relation: str  # <, <=, > or >=
    limit: Fraction

    def slack(self, value: Value) -> Value:
        """How far a value is on the good side."""
        return value - self.limit if self.relation.startswith(">") else self.limit - value

    def verdict(self, interval: tuple[Value, Value]) -> bool | None:
        """Whether a value in the interval meets it. None if that depends on which."""
        strict = len(self.relation) == 1
        met = {slack > 0 or (slack == 0 and not strict) for slack in map(self.slack, interval)}
        return met.pop() if len(met) == 1 else None


@dataclass(frozen=True)
class Tolerance:
    """ε, and the unit that it is measured in."""

    eps: Fraction
    mode: str = "absolute"
    threshold: Threshold | None = None  # if set it decides, and ε is what it leaves of the optimum

    def __post_init__(self) -> None:
        if self.eps < 0:
            raise InputError(f"eps must not be negative, but is {float(self.eps):g}")
        if self.mode not in MODES:
            raise InputError(f"tolerance must be one of {', '.join(MODES)}, not {self.mode!r}")

    @classmethod
    def of(cls, eps: float | str | Fraction, mode: str = "absolute") -> "Tolerance":
        """Read ε as the decimal that was typed: 0.01 is 1/100, not the nearest double."""
        try:
            exact = Fraction(str(eps))
        except (ValueError, ZeroDivisionError):
            raise InputError(f"eps must be a finite number such as 1e-2, not {eps!r}") from None
        return cls(exact, mode)

    def allowance(self, optimum: Value) -> Fraction:
        """The largest absolute gap allowed. An infinite optimum must be attained."""
        if abs(optimum) == math.inf:
            return Fraction(0)
        if self.threshold:
            return max(Fraction(0), Fraction(self.threshold.slack(Fraction(optimum))))
        exact = abs(Fraction(optimum))
        units = {"absolute": Fraction(1), "relative": exact, "scaled": max(Fraction(1), exact)}
        return self.eps * units[self.mode]

    def allowances(self, optimum: tuple[Value, Value]) -> tuple[Fraction, Fraction]:
        """The least and the largest allowance of an optimum in this interval."""
        extremes = (*optimum, Fraction(0)) if optimum[0] < 0 < optimum[1] else optimum
        return min(allowed := list(map(self.allowance, extremes))), max(allowed)


OPTIMAL = Tolerance(Fraction(0))
