"""Run a suite of public models through dteps, and print a table against the published sizes.

    python -m benchmarks paper --jobs 2 --referee
    python -m benchmarks paper search=none actions=commands predicates=paper --storm exact
    python -m benchmarks scale cache=false --storm float

Overrides go to dteps; `tolerance` is `scaled` unless given. Run the same command again to resume.
Exits 0 if every run gave a tree, and every check that was asked for accepted it.
"""

import argparse
import json
import sys

from benchmarks import options
from benchmarks.suite import Bench, Case
from benchmarks.table import PUBLISHED, table, verdict
from dteps.errors import InputError
from dteps.support.files import write_atomically

EPS = {"jani": "0", "bounded": "1e-2", "scale": "1e-2"}


def arguments() -> argparse.ArgumentParser:
    parser = options.parser("python -m benchmarks", __doc__)
    add = parser.add_argument
    add("suite", help="paper, quick, jani, bounded or scale")
    add("overrides", nargs="*", help="such as search=none")
    add("--eps", help="comma-separated; default 0,1e-6,1e-2, or the one that the suite is for")
    add("--referee", action="store_true", help="have referee.py judge each tree")
    add("--storm", choices=["exact", "float"], help="also measure a process of Storm's own")
    add("--storm-limit", type=float, default=120, help="seconds for that")
    add("--limit", type=float, default=1800, help="seconds for each run and each verdict")
    add("--against", choices=PUBLISHED, default="best", help="which published sizes to show")
    return parser


def main(argv: list[str] | None = None) -> int:
    parser = arguments()
    args = parser.parse_intermixed_args(argv)
    levels = (args.eps or EPS.get(args.suite, "0,1e-6,1e-2")).split(",")
    try:
        cases = options.cases(args, [args.suite], levels)
    except InputError as error:
        parser.error(str(error))
    bench = Bench(args.shared, args.out, tuple(args.overrides), args.limit)

    def cells_of(case: Case) -> list[dict]:
        storm = bench.storm(case, args.storm, args.storm_limit, args.fresh) if args.storm else {}
        records = []
        for eps in levels:
            record = bench.run(case, eps, args.fresh) | storm
            if args.referee and "nodes" in record:
                record["referee"] = bench.referee(case, eps)
            shown = f"{record.get('nodes', 'no')} nodes, {record['wall']:.1f} s {verdict(record)}"
            print(f"{case['name']} at {eps}: {shown}", file=sys.stderr, flush=True)
            records.append(record)
        return records

    records = options.gather(cells_of, cases, args.jobs)
    text = table(cases, records, args.against)
    write_atomically(bench.folder / f"{args.suite}.md", text)
    write_atomically(bench.folder / f"{args.suite}.json", json.dumps(records, indent=1))
    print(text, end="")
    print(f"The runs are in {bench.folder}", file=sys.stderr)
    return int(any("error" in r or r.get("referee", "accepted") != "accepted" for r in records))


if __name__ == "__main__":
    sys.exit(main())
