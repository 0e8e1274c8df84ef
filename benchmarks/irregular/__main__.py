"""Run the irregular models of this folder through dteps, and print a table.

    python -m benchmarks.irregular --referee
    python -m benchmarks.irregular predicates=rich --only tiles,lift

Overrides go to dteps. Exits 0 if every run gave a tree, and the referee, if asked, accepted it.
"""

import json
import sys
from fnmatch import fnmatchcase
from pathlib import Path

from benchmarks import options
from benchmarks.process import measure
from benchmarks.suite import Bench, Case, failure
from benchmarks.table import markdown

HERE = Path(__file__).resolve().parent
COLUMNS = ("states", "nodes", "lower_bound", "comparisons")


def row(case: Case, bench: Bench, judged: bool) -> list[str]:
    model = HERE / case["model"]
    cell = bench.folder / "irregular" / model.stem
    keys = [f"{key}={case[key]}" for key in ("property", "eps", "tolerance")]
    command = [sys.executable, "-m", "dteps", f"model={model}", *keys, "tracking=none"]
    command += ["cache=false", f"hydra.run.dir={cell}", *bench.overrides]
    usage = measure(command, log := cell.with_suffix(".txt"), bench.limit)
    if usage.status != 0:
        return [model.stem, *[""] * (len(COLUMNS) + 1), failure(usage, log)]
    result, verdict = json.loads((cell / "result.json").read_text()), "certified"
    if judged:
        command = [sys.executable, str(bench.shared / "referee.py"), str(cell / "tree.json")]
        command += ["--model", str(model), *(f"--{key}" for key in keys)]
        check = measure(command, log := cell / "referee.txt", bench.limit)
        verdict = "accepted" if check.status == 0 else failure(check, log)
    return [model.stem, *(str(result[key]) for key in COLUMNS), f"{usage.cpu:.0f}", verdict]


def main(argv: list[str] | None = None) -> int:
    parser = options.parser("python -m benchmarks.irregular", __doc__)
    parser.add_argument("overrides", nargs="*", help="such as search=quick")
    parser.add_argument("--referee", action="store_true", help="have referee.py judge each tree")
    parser.add_argument("--limit", type=float, default=1800, help="seconds for each run")
    args = parser.parse_intermixed_args(argv)
    cases = [
        case
        for case in json.loads((HERE / "index.json").read_text())
        if any(fnmatchcase(case["model"], f"*{part}*") for part in args.only.split(","))
    ]
    if not cases:
        parser.error(f"no model matches --only {args.only}")
    bench = Bench(args.shared, args.out, tuple(args.overrides), args.limit)
    rows = options.gather(lambda case: [row(case, bench, args.referee)], cases, max(1, args.jobs))
    print(markdown([["model", *COLUMNS, "CPU seconds", "verdict"], *rows]))
    return int(any(line[-1] not in ("certified", "accepted") for line in rows))


if __name__ == "__main__":
    sys.exit(main())
