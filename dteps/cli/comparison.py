"""What a sweep ends with: a table, a CSV file and plots."""

import csv
import io
import re
from collections import defaultdict
from pathlib import Path

from dteps.cli.console import number, shown
from dteps.cli.job import label
from dteps.cli.plan import PROBLEM_KEYS, Job, Record, describe
from dteps.cli.plots import Point, plot
from dteps.support.files import write_atomically

Row = tuple[Job, Record | None]
_SHOWN = ("nodes", "depth", "comparisons", "value", "gap", "certificate")
_SAVED = (*_SHOWN, "optimum", "eps", "tolerance", "states")


def write(rows: list[Row], folder: Path) -> tuple[str, list[Path]]:
    """Returns the text for the console, and the files."""
    trees = [
        (job, record.outcome.result)
        for job, record in rows
        if record and record.outcome.status == 0 and "nodes" in record.outcome.result
    ]
    parts = [_table(rows)]
    if failures := [f"  {job.name}: {_reason(record)}" for job, record in rows if _reason(record)]:
        parts.append("\n".join([f"{len(failures)} of {len(rows)} jobs failed:", *failures]))

    # Sizes compete only on one problem and at one ε.
    contests = defaultdict(list)
    for job, result in trees:
        rank = (result["nodes"], result["comparisons"], float(result["gap"]), job.number)
        contests[job.problem, result["eps"]].append((rank, job))
    if trees:
        winners = sorted(min(contest) for contest in contests.values())
        lines = [
            f"  {rank[0]} nodes: {job.name} ({shown(job.directory)})"
            for rank, job in (winners if len(winners) < len(trees) else winners[:1])
        ]
        each = "s, one for each problem and eps" if len(lines) > 1 else ""
        parts.append("\n".join([f"Smallest tree{each}:", *lines]))

    write_atomically(folder / "sweep.csv", _csv(rows))
    points = [_point(job, float(result["eps"]), result["nodes"]) for job, result in trees]
    return "\n\n".join(parts), [folder / "sweep.csv", *plot(points, folder)]


def _point(job: Job, eps: float, nodes: int) -> Point:
    problem = {key: text for key, text in job.varied.items() if key.split(".")[0] in PROBLEM_KEYS}
    rest = {key: text for key, text in job.varied.items() if key not in (*problem, "eps")}
    return Point(describe(problem), describe(rest), eps, nodes)


def _reason(record: Record | None) -> str:
    return record.outcome.reason if record else "did not finish"


def _table(rows: list[Row]) -> str:
    cells = [["job", *map(label, rows[0][0].varied), *_SHOWN, "seconds"]]
    for job, record in rows:
        result = record.outcome.result if record else {}
        figures = [result.get(key, "-") for key in _SHOWN]
        cells.append(
            [
                str(job.number),
                *job.varied.values(),
                *(figure if isinstance(figure, str) else number(figure) for figure in figures),
                f"{record.seconds:.1f}" if record else "-",
            ]
        )
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in cells)


def _csv(rows: list[Row]) -> str:
    varied = [key for key in rows[0][0].varied if key not in _SAVED]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["job", *varied, *_SAVED, "seconds", "status", "reason", "folder"])
    for job, record in rows:
        known = {**job.varied, **(record.outcome.result if record else {})}
        cells = [
            job.number,
            *(job.varied[key] for key in varied),
            *(known.get(key, "") for key in _SAVED),
            round(record.seconds, 3) if record else "",
            record.outcome.status if record else "",
            _reason(record),
            job.directory,
        ]
        writer.writerow(map(_inert, cells))
    return text.getvalue()


def _inert(cell: object) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = str(cell)
    formula = text.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{text}" if formula and not re.fullmatch(r"[-+\d.eE]+", text) else text
