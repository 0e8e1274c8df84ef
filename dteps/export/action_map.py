"""Where the controller does what: a map over two variables, as SVG."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dteps.errors import UnsupportedError
from dteps.export.behaviour import Behaviour, Role
from dteps.export.markup import Html, tag
from dteps.language.parser import parse
from dteps.mdp.problem import Variable
from dteps.problem.glossary import Glossary
from dteps.support.arrays import Floats, Ints
from dteps.tree.tree import Split

MOST_CELLS = 64  # along one axis; beyond that, a cell holds several values
REAL_CELLS = 21
SIDE, LARGEST_CELL, LETTER = 480, 44, 7  # in pixels
INK = "#1d2530"


@dataclass(frozen=True, eq=False)
class Axis:
    variable: Variable
    low: float
    step: float  # values per cell
    cell: Ints  # per state

    @classmethod
    def of(cls, variable: Variable) -> "Axis":
        values = variable.values.astype(float)
        low, span, real = values.min(), np.ptp(values), variable.values.dtype.kind == "f"
        step = (span / (REAL_CELLS - 1) or 1) if real else span // MOST_CELLS + 1
        return cls(variable, low, step, ((values - low) / step + real / 2).astype(np.int64))

    @cached_property
    def cells(self) -> int:
        return int(self.cell.max()) + 1

    def ticks(self, glossary: Glossary, most: int) -> dict[int, str]:
        def text(value: float) -> str:
            if (kind := self.variable.values.dtype.kind) == "f":
                return f"{value:.3g}"
            return glossary.value(self.variable.name, bool(value) if kind == "b" else int(value))

        cells = range(0, self.cells, -(-self.cells // most))
        return {cell: text(self.low + cell * self.step) for cell in cells}


def telling_variables(behaviour: Behaviour) -> list[Variable]:
    """Those that vary: first the tree's with more than two values, by how often it tests them."""
    tests = [parse(n.predicate).names for n in behaviour.tree.order if isinstance(n, Split)]
    varying = [v for v in behaviour.problem.variables if v.values.min() < v.values.max()]

    def rank(v: Variable) -> tuple[bool, bool, int]:
        uses = sum(v.name in names for names in tests)
        return not uses, v.high - v.low < 2, -uses

    best = sorted(varying, key=rank)
    return sorted(best[:2], key=varying.index) + best[2:]


def axes(behaviour: Behaviour, x: str | None, y: str | None) -> tuple[Axis, Axis] | None:
    """The variables that are asked for, or else the most telling. None if there are not two."""
    known = {variable.name: variable for variable in behaviour.problem.variables}
    for name in filter(None, (x, y)):
        if name not in known:
            raise UnsupportedError(f"no map is drawn: {name} is not one of {', '.join(known)}")
    others = [v for v in telling_variables(behaviour) if v.name not in (x, y)]
    if len(others) < (x, y).count(None):
        return None
    across, up = (Axis.of(known[name] if name else others.pop(0)) for name in (x, y))
    return across, up


def map_svg(behaviour: Behaviour, across: Axis, up: Axis, glossary: Glossary) -> str:
    """A cell shows its reached states by their visits or, if it has none, all its states, faint."""
    width, height = (max(7, min(LARGEST_CELL, SIDE // axis.cells)) for axis in (across, up))
    cell, cells, legend = (
        across.cell * up.cells + up.cell,
        across.cells * up.cells,
        behaviour.legend,
    )
    real = behaviour.does != Role.ADDED
    reached = np.bincount(cell, behaviour.reached & real, cells) > 0
    weight = real * np.where(reached[cell], behaviour.reached * (behaviour.visits + 1e-300), 1)
    deciding = behaviour.does >= Role.FALLBACK
    weight *= deciding | (np.bincount(cell, weight * deciding, cells) == 0)[cell]
    total = np.bincount(cell, weight, cells)
    amounts = {does: np.bincount(cell, weight * (behaviour.does == does), cells) for does in legend}
    drift = [np.bincount(cell, weight * _drift(behaviour, axis), cells) for axis in (across, up)]
    busiest = total[reached].max(initial=0)

    rows = up.ticks(glossary, up.cells * height // 16 or 1)
    left, bottom = 30 + LETTER * max(map(len, rows.values())), 8 + up.cells * height
    parts = []
    for at in np.flatnonzero(total).tolist():
        x, y = left + at // up.cells * width, bottom - (at % up.cells + 1) * height
        begin = float(x)
        for does, amount in amounts.items():
            if (part := width * amount[at] / total[at]) > 0.05:
                faint = not reached[at] and does >= Role.FALLBACK
                parts.append(_box(begin, y, part, height, legend[does][1], 0.45 if faint else 1))
                begin += part
        if reached[at]:
            size = min(width, height) * (0.17 + 0.21 * math.sqrt(total[at] / busiest))
            dark = any(amounts[role][at] for role in (Role.WON, Role.LOST, Role.OVER))
            dx, dy = (along[at] / total[at] for along in drift)
            parts.append(
                _mark(x + width / 2, y + height / 2, dx, dy, size, "white" if dark else INK)
            )

    right = left + across.cells * width
    longest = max(map(len, across.ticks(glossary, MOST_CELLS).values()))
    columns = across.ticks(glossary, (right - left) // (LETTER * longest + 10) or 1)
    parts += [_text(t, left + (c + 0.5) * width, bottom + 15, "middle") for c, t in columns.items()]
    parts += [_text(t, left - 6, bottom + 4 - (c + 0.5) * height, "end") for c, t in rows.items()]
    titles = [glossary.variable(axis.variable.name) for axis in (across, up)]
    parts.append(_text(titles[0], (left + right) / 2, bottom + 33, "middle"))
    parts.append(tag("g", _text(titles[1], -bottom / 2, 14, "middle"), transform="rotate(-90)"))
    entries = [entry for does, entry in legend.items() if amounts[does].any()]
    for line, (words, colour) in enumerate(entries):
        parts.append(_box(right + 16, 8 + 20 * line, 14, 14, colour, 1))
        parts.append(_text(words, right + 36, 19 + 20 * line))
    notes = ["A mark means reached,", "and a large one often.", "Arrows show the drift."]
    parts += [_text(t, right + 16, 29 + 20 * len(entries) + 15 * n) for n, t in enumerate(notes)]
    wide = right + 44 + LETTER * max(20, *(len(words) for words, _ in entries))
    high = max(bottom + 42, 70 + 20 * len(entries))
    frame = {"xmlns": "http://www.w3.org/2000/svg", "width": wide, "height": high}
    style = {
        "viewBox": f"0 0 {wide} {high}",
        "font-family": "Helvetica, sans-serif",
        "font-size": 12,
    }
    background = _box(0, 0, wide, high, "white", 1)
    return tag("svg", background, Html("\n".join(parts)), **frame, **style) + "\n"


def _drift(behaviour: Behaviour, axis: Axis) -> Floats:
    """By how much the variable changes, on average, in a step from each state with a choice."""
    mdp, values = behaviour.problem.mdp, axis.variable.values.astype(float)
    source = np.repeat(mdp.owner, np.diff(mdp.first_branch))
    change = (values[mdp.target] - values[source]) * (behaviour.does[mdp.target] != Role.ADDED)
    means = np.add.reduceat(change * mdp.probability.floats, mdp.first_branch[:-1])
    taken = np.bincount(mdp.owner, behaviour.selected)
    drift = np.bincount(mdp.owner, means * behaviour.selected) / taken
    return drift * (behaviour.does >= Role.FALLBACK)


def _box(x: float, y: float, width: float, height: float, fill: str, opacity: float) -> Html:
    place = {"x": f"{x:.1f}", "y": y, "width": f"{width:.1f}", "height": height}
    return tag("rect", **place, fill=fill, opacity=opacity, stroke="white", **{"stroke-width": 0.5})


def _mark(x: float, y: float, dx: float, dy: float, size: float, fill: str) -> Html:
    if math.hypot(dx, dy) < 0.25:
        return tag("circle", cx=x, cy=y, r=f"{0.55 * size:.1f}", fill=fill)
    turn = f"translate({x} {y}) rotate({math.degrees(math.atan2(-dy, dx)):.0f}) scale({size:.1f})"
    return tag("path", d="M1 0L-.8 .7L-.4 0L-.8-.7Z", transform=turn, fill=fill)


def _text(words: str, x: float, y: float, anchor: str = "start") -> Html:
    return tag("text", words, x=x, y=y, fill=INK, **{"text-anchor": anchor})
