"""What a sweep ends with: a table, a CSV file and plots."""

import csv
import io
import re
from collections import defaultdict
from pathlib import Path

from dteps.jobs.console import number, shown
from dteps.jobs.plan import PROBLEM_KEYS, Job, Record, describe
from dteps.jobs.plots import Point, plot
from dteps.jobs.spelling import label
from dteps.support.files import write_atomically

Row = tuple[Job, Record | None]
_SHOWN = ("nodes", "depth", "comparisons", "value", "gap", "certificate")
_SAVED = (*_SHOWN, "optimum", "eps", "tolerance", "states")
_OPTIONAL = ("lower_bound",)  # columns only where some job has them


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

    # Sizes compete only on one problem and at one ε. A table has no ε and no gap.
    contests = defaultdict(list)
    for job, result in trees:
        rank = (result["nodes"], result["comparisons"], float(result.get("gap", 0)), job.number)
        contests[job.problem, result.get("eps", 0)].append((rank, job))
    if trees:
        winners = sorted(min(contest) for contest in contests.values())
        lines = [
            f"  {rank[0]} nodes: {job.name} ({shown(job.directory)})"
            for rank, job in (winners if len(winners) < len(trees) else winners[:1])
        ]
        each = "s, one for each problem and eps" if len(lines) > 1 else ""
        parts.append("\n".join([f"Smallest tree{each}:", *lines]))

    write_atomically(folder / "sweep.csv", _csv(rows))
    points = [_point(job, float(result.get("eps", 0)), result["nodes"]) for job, result in trees]
    return "\n\n".join(parts), [folder / "sweep.csv", *plot(points, folder)]


def _point(job: Job, eps: float, nodes: int) -> Point:
    problem = {key: text for key, text in job.varied.items() if key.split(".")[0] in PROBLEM_KEYS}
    rest = {key: text for key, text in job.varied.items() if key not in (*problem, "eps")}
    return Point(describe(problem), describe(rest), eps, nodes)


def _reason(record: Record | None) -> str:
    return record.outcome.reason if record else "did not finish"


def _varied(rows: list[Row]) -> list[str]:
    return list(dict.fromkeys(key for job, _ in rows for key in job.varied))


def _optional(rows: list[Row]) -> list[str]:
    results = [record.outcome.result for _, record in rows if record]
    return [key for key in _OPTIONAL if any(result.get(key) is not None for result in results)]


def _table(rows: list[Row]) -> str:
    varied, columns = _varied(rows), [*_SHOWN, *_optional(rows)]
    cells = [["job", *map(label, varied), *columns, "seconds"]]
    for job, record in rows:
        result = record.outcome.result if record else {}
        figures = ["-" if result.get(key) is None else result[key] for key in columns]
        cells.append(
            [
                str(job.number),
                *(job.varied.get(key, "-") for key in varied),
                *(figure if isinstance(figure, str) else number(figure) for figure in figures),
                f"{record.seconds:.1f}" if record else "-",
            ]
        )
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in cells)


def _csv(rows: list[Row]) -> str:
    saved = [*_SAVED, *_optional(rows)]
    varied = [key for key in _varied(rows) if key not in saved]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["job", *varied, *saved, "seconds", "status", "reason", "folder"])
    for job, record in rows:
        known = {**job.varied, **(record.outcome.result if record else {})}
        cells = [
            job.number,
            *(job.varied.get(key, "") for key in varied),
            *(known.get(key, "") for key in saved),
            round(record.seconds, 3) if record else "",
            record.outcome.status if record else "",
            _reason(record),
            job.directory,
        ]
        writer.writerow(map(_inert, cells))
    return text.getvalue()


def _inert(cell: object) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = "" if cell is None else str(cell)
    formula = text.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{text}" if formula and not re.fullmatch(r"[-+\d.eE]+", text) else text
