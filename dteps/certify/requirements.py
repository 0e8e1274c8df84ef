"""Thresholds and constraints in words, from the figures of a result."""

from collections.abc import Mapping
from typing import Any

from gmpy2 import mpq


def requirement_lines(figures: Mapping[str, Any]) -> list[tuple[str, str]]:
    lines = []
    if threshold := figures.get("threshold"):
        lines.append(("threshold", f"{threshold}, for this controller (not for every one)"))
    for entry in figures.get("constraints", ()):
        value = entry["value"] if "inf" in entry["value"] else f"{float(mpq(entry['value'])):.12g}"
        verdict = "holds" if entry["holds"] else "fails"
        lines.append(("constraint", f"{entry['property']} {verdict}, with {value}"))
    return lines
