"""How far from the optimum a tree may be."""

import math
from dataclasses import dataclass
from fractions import Fraction

from dteps.errors import InputError

Value = Fraction | float  # a float only for infinity
MODES = ("absolute", "relative", "scaled")


@dataclass(frozen=True)
class Tolerance:
    """ε, and the unit that it is measured in."""

    eps: Fraction
    mode: str = "absolute"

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
        if optimum == math.inf:
            return Fraction(0)
        exact = Fraction(optimum)
        units = {"absolute": Fraction(1), "relative": exact, "scaled": max(Fraction(1), exact)}
        return self.eps * units[self.mode]


OPTIMAL = Tolerance(Fraction(0))
