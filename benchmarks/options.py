"""What the benchmark commands share: their common options, and working through the cases."""

import argparse
import json
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TypeVar

from benchmarks.process import ROOT, stop_all
from benchmarks.suite import Case
from dteps.errors import InputError
from dteps.support.tolerance import Tolerance

Item = TypeVar("Item")


def path(text: str) -> Path:
    return Path(text).resolve()


def parser(command: str, description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        command, description=description, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("--only", default="*", help="comma-separated parts of case names, with * as a wildcard")
    add("--jobs", type=int, default=1, help="runs at a time")
    add("--out", type=path, default=ROOT / "outputs" / "benchmarks", help="where results are kept")
    add("--shared", type=path, default=ROOT.parent / "shared", help="has benchmarks/, referee.py")
    add("--fresh", action="store_true", help="run again what has been run")
    return parser


def cases(args: argparse.Namespace, suites: Sequence[str], levels: Sequence[str]) -> list[Case]:
    """The cases that the options select, once the options are known to be valid."""
    if not (index := args.shared / "benchmarks" / "index.json").is_file():
        raise InputError(f"{index} does not exist: give the folder of the models with --shared")
    known = json.loads(index.read_text())
    names = sorted({case["suite"] for case in known})
    if unknown := [suite for suite in suites if suite not in names]:
        raise InputError(f"there is no suite {unknown[0]!r}, only {', '.join(names)}")
    chosen = [
        case
        for suite in dict.fromkeys(suites)
        for case in known
        if case["suite"] == suite
        and any(fnmatchcase(case["name"], f"*{part}*") for part in args.only.split(","))
    ]
    if not chosen:
        raise InputError(f"no case of {' or '.join(suites)} matches --only {args.only}")
    for eps in levels:
        Tolerance.of(eps)
    if args.jobs < 1:
        raise InputError("--jobs must be at least 1")
    return chosen


def gather(work: Callable[[Case], list[Item]], cases: Sequence[Case], jobs: int) -> list[Item]:
    with ThreadPoolExecutor(jobs) as pool:
        try:
            return [item for items in pool.map(work, cases) for item in items]
        except KeyboardInterrupt:
            stop_all()
            pool.shutdown(cancel_futures=True)
            print("Interrupted. Run the same command to resume.", file=sys.stderr)
            sys.exit(130)
