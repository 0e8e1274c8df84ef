"""A set of states as an expression over their variables: a union of boxes."""

from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from dteps.language.expression import (
    Expression,
    apply,
    conjunction,
    disjunction,
    literal,
    name,
    simplified,
    type_of,
)
from dteps.support.arrays import Bools, Ints, distinct

MOST = 256  # boxes
Box = dict[str, tuple[float, float]]  # bounds, which may be infinite


def twins(columns: Mapping[str, Ints], holds: Bools) -> tuple[int, int] | None:
    """Two rows with the same values, of which only the first is in the set."""
    kind = kinds(columns, len(holds))
    if not len(inside := np.flatnonzero(holds & np.isin(kind, kind[~holds]))):
        return None
    return int(inside[0]), int((~holds & (kind == kind[inside[0]])).argmax())


def kinds(columns: Mapping[str, Ints], rows: int) -> Ints:
    """Equal for rows with the same values."""
    ranks = [
        np.unique(column, return_inverse=True)[1] if column.dtype.kind == "f" else column
        for column in columns.values()
    ]
    return distinct(ranks, rows)[1]


def describing(columns: Mapping[str, Ints], holds: Bools) -> Expression | None:
    """True in just these rows, which have no `twins`. None if that takes too many boxes."""
    inside = _union(columns, holds, MOST)
    outside = _union(columns, ~holds, MOST if inside is None else len(inside) - 1)
    if (boxes := inside if outside is None else outside) is None:
        return None
    union = disjunction(
        conjunction(_test(text, columns[text], *bounds) for text, bounds in box.items())
        for box in boxes
    )
    return union if outside is None else simplified("!", union)


def _union(columns: Mapping[str, Ints], holds: Bools, most: int) -> list[Box] | None:
    others = {text: column[~holds] for text, column in columns.items()}
    left, boxes = np.flatnonzero(holds), list[Box]()
    while len(left) and len(boxes) < most:
        boxes.append(box := _widest({t: c[left[0]].item() for t, c in columns.items()}, others))
        covered = np.ones(len(left), bool)
        for text, (low, high) in box.items():
            covered &= (low <= columns[text][left]) & (columns[text][left] <= high)
        left = left[~covered]
    tight = [{t: _tight(columns[t][holds], *bounds) for t, bounds in b.items()} for b in boxes]
    return None if len(left) or most < 0 else tight


def _widest(point: Mapping[str, float], others: Mapping[str, Ints]) -> Box:
    """A box around the point without any of the others. Its finite bounds lie just short of one."""
    outside = {text: column != point[text] for text, column in others.items()}
    reasons = np.sum(list(outside.values()), axis=0)  # why each of the others is not in the box
    for text in sorted(outside, key=lambda text: -np.count_nonzero(outside[text])):
        if not (outside[text] & (reasons == 1)).any():
            reasons = reasons - outside.pop(text)
    box = {}
    for text, column in ((text, others[text].astype(float)) for text in outside):
        blocking = column[outside[text] & (reasons == 1)]
        low = blocking[blocking < point[text]].max(initial=-np.inf)
        high = blocking[blocking > point[text]].min(initial=np.inf)
        reasons = reasons - (outside[text] & (low < column) & (column < high))
        box[text] = tuple(x if np.isinf(x) else np.nextafter(x, point[text]) for x in (low, high))
    return box


def _tight(values: Ints, low: float, high: float) -> tuple[float, float]:
    """The finite bounds, moved in to values that occur."""
    within = values[(low <= values) & (values <= high)]
    return low if np.isinf(low) else within.min(), high if np.isinf(high) else within.max()


def _test(text: str, column: Ints, low: float, high: float) -> Expression:
    variable = name(text, type_of(column))
    if column.dtype == bool:
        return apply("!", variable) if np.isinf(low) else variable

    def compared(relation: str, bound: float) -> Expression:
        exact = Fraction(repr(float(bound))) if column.dtype.kind == "f" else int(bound)
        return apply(relation, variable, literal(exact))

    if max(low, column.min()) == min(high, column.max()):
        return compared("=", max(low, column.min()))
    pairs = ((">=", low), ("<=", high))
    return conjunction(compared(relation, bound) for relation, bound in pairs if np.isfinite(bound))
