"""What one more node buys: certified trees from a single leaf down to gap 0."""

import io
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dteps.certify.result import Result
from dteps.export.exporters import write_files
from dteps.pipeline.run import Run
from dteps.support.observer import Observer
from dteps.tree.text import table

COLUMNS = ("nodes", "depth", "comparisons", "value", "gap", "certificate", "file")


@dataclass(frozen=True)
class Frontier:
    results: tuple[Result, ...]  # by rising size and falling gap

    @property
    def ok(self) -> bool:
        """Every tree is certified with its own gap, so a frontier that is cut short still holds."""
        return bool(self.results)

    def rows(self) -> list[dict[str, Any]]:
        figures = (result.to_json() | {"file": _file(result)} for result in self.results)
        return [{column: row[column] for column in COLUMNS} for row in figures]

    def summary(self) -> str:
        rows = [
            (row | {"value": f"{float(row['value']):.12g}", "gap": f"{float(row['gap']):.3g}"})
            for row in self.rows()
        ]
        lines = table([COLUMNS, *(list(row.values()) for row in rows)])
        return f"{lines}\n\noptimum {self.results[-1].certificate.optimum:.12g}"

    def to_json(self) -> dict[str, Any]:
        """The figures of the largest tree, and the whole table."""
        return self.results[-1].to_json() | {"frontier": self.rows()}

    def save(self, directory: Path) -> list[Path]:
        """Write each tree, the table, the plot and result.json."""
        rows = [COLUMNS, *(row.values() for row in self.rows())]
        files = {_file(result): result.tree.dumps() for result in self.results}
        files["frontier.csv"] = "".join(",".join(map(str, row)) + "\n" for row in rows)
        files["result.json"] = json.dumps(self.to_json(), indent=2) + "\n"
        points = [(result.tree.nodes, result.certificate.gap) for result in self.results]
        return write_files(directory, files | {"frontier.svg": plot(points)})


def frontier(run: Run, observer: Observer) -> Frontier:
    return Frontier(tuple(run.frontier(observer)))


def plot(points: list[tuple[int, float]]) -> str:
    """Gap against size. The axis is logarithmic, with 0 and ∞ set off at its ends."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    powers = [math.log10(gap) for _, gap in points if 0 < gap < math.inf]
    low, high = math.floor(min(powers, default=0)), math.ceil(max(powers, default=0))
    step = 1 + (high - low) // 8
    ends = {0: low - step, math.inf: high + step}
    ticks = {ends[0]: "0"} | {p: f"$10^{{{p}}}$" for p in range(low, high + 1, step) if powers}
    if points[0][1] == math.inf:
        ticks[ends[math.inf]] = "∞"

    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    heights = [ends[gap] if gap in ends else math.log10(gap) for _, gap in points]
    axes.step([nodes for nodes, _ in points], heights, "o-", where="post", gid="gaps")
    axes.set_yticks(list(ticks), list(ticks.values()))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if len(points) <= 12 and points[-1][0] <= 50:
        axes.set_xticks([nodes for nodes, _ in points])
    axes.set(xlabel="nodes", ylabel="certified gap", xlim=(0, points[-1][0] * 1.04 + 1))
    axes.grid(alpha=0.3)
    figure.savefig(picture := io.StringIO(), format="svg", metadata={"Date": None})
    return picture.getvalue()


def _file(result: Result) -> str:
    return f"trees/{result.tree.nodes}.json"
