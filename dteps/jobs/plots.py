"""The two plots of a sweep."""

import io
from collections import defaultdict
from pathlib import Path
from statistics import geometric_mean
from typing import TYPE_CHECKING, NamedTuple

from dteps.support.files import write_atomically

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Lines = dict[str, list[tuple[float, float]]]


class Point(NamedTuple):
    problem: str
    configuration: str
    eps: float
    nodes: int


def size_against_eps(points: list[Point]) -> Lines:
    """A line per configuration, averaged over the problems, or with only one, a line per problem.

    A mean that lacks a problem would flatter its configuration, so it is left out.
    """
    several = len({point.configuration for point in points}) > 1
    problems = len({point.problem for point in points}) if several else 1
    sizes = defaultdict(list)
    for point in points:
        sizes[point.configuration if several else point.problem, point.eps].append(point.nodes)
    lines: Lines = {name: [] for name, _ in sizes}
    for (name, eps), nodes in sorted(sizes.items()):
        if len(nodes) >= problems:
            lines[name].append((eps, geometric_mean(nodes)))
    return lines


def quantiles(points: list[Point]) -> Lines:
    """Per configuration: (k, n) if k of its jobs have a tree of at most n nodes."""
    sizes = defaultdict(list)
    for point in points:
        sizes[point.configuration].append(point.nodes)
    return {name: list(enumerate(sorted(nodes), 1)) for name, nodes in sizes.items()}


def plot(points: list[Point], folder: Path) -> list[Path]:
    files = [folder / "size_against_eps.svg", folder / "quantiles.svg"]
    if not points:
        for file in files:
            file.unlink(missing_ok=True)
        return []
    # ε spans magnitudes and may be 0, so its values stand at equal distances.
    ticks = sorted({point.eps for point in points})
    lines = size_against_eps(points)
    axes = _draw({name: [(ticks.index(x), y) for x, y in line] for name, line in lines.items()})
    axes.set_xticks(range(len(ticks)), [f"{eps:g}" for eps in ticks])
    averaged = all(len({point[field] for point in points}) > 1 for field in (0, 1))
    axes.set(xlabel="ε", ylabel="nodes (geometric mean over the problems)" if averaged else "nodes")
    _save(axes, files[0])

    axes = _draw(quantiles(points))
    axes.set(xlabel="jobs with a tree of at most that size", ylabel="nodes")
    _save(axes, files[1])
    return files


def _draw(lines: Lines) -> "Axes":
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogFormatter, MaxNLocator

    axes = Figure(figsize=(6, 4)).subplots()
    for index, (name, line) in enumerate(lines.items()):
        aside = 0.2 * ((index + 0.5) / len(lines) - 0.5)  # so that ties do not hide each other
        axes.plot(
            [x + aside for x, _ in line],
            [y for _, y in line],
            label=name.replace("$", r"\$"),
            marker="osD^vPX"[index % 7],
            linestyle=("-", "--", ":")[index // 10 % 3],
            fillstyle="none",
        )
    sizes = [y for line in lines.values() for _, y in line] or [1]
    if max(sizes) > 20 * min(sizes):
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(LogFormatter())
    else:
        axes.set_ylim(0, 1.1 * max(sizes))
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(alpha=0.3)
    if any(lines):
        axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, fontsize="small")
    return axes


def _save(axes: "Axes", path: Path) -> None:
    picture = io.BytesIO()
    axes.figure.figure.savefig(picture, format="svg", bbox_inches="tight")
    write_atomically(path, picture.getvalue())
