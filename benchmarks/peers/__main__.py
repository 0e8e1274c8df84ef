"""Run dteps and its peers on the same cases, and print their sizes, seconds and failures.

    python -m benchmarks.peers quick --install python3.9

The referee judges every tree, at `tolerance=scaled`. Run the same command again to resume.
Exits 0 if every tree of dteps is within ε, and no larger than any peer's that is.
"""

import argparse
import sys

from benchmarks import options
from benchmarks.peers import environments
from benchmarks.peers.contest import PEERS, Contest, require_supported
from benchmarks.peers.table import Row, table, within
from benchmarks.process import ROOT
from benchmarks.suite import Case
from dteps.errors import InputError
from dteps.support.files import write_atomically


def arguments() -> argparse.ArgumentParser:
    parser = options.parser("python -m benchmarks.peers", __doc__)
    add = parser.add_argument
    add("suites", nargs="+", help="quick, paper or scale")
    add("--eps", default="1e-2", help="comma-separated")
    add("--peers", nargs="+", choices=PEERS, default=list(PEERS))
    add("--limit", type=int, default=180, help="seconds for each tool; it is killed at twice that")
    add("--home", type=options.path, default=ROOT / "outputs" / "peers", help="of the peers")
    add("--install", metavar="PYTHON3.9", help="download the peers; dtControl needs this Python")
    return parser


def main(argv: list[str] | None = None) -> int:
    parser = arguments()
    args = parser.parse_args(argv)
    levels = args.eps.split(",")
    try:
        cases = options.cases(args, args.suites, levels)
        for case in cases:
            require_supported(case)
        if args.limit < 1:
            raise InputError("--limit must be at least 1")
        if args.install:
            environments.install(args.home, args.install)
        for peer in args.peers:
            environments.programs(args.home, PEERS[peer])
    except InputError as error:
        parser.error(str(error))
    contest = Contest(args.shared, args.out, args.home, args.limit, args.fresh)

    def rows_of(case: Case) -> list[Row]:
        rows = []
        for eps in levels:
            peers = {peer: contest.peer(peer, case, eps) for peer in args.peers}
            rows.append(Row(case["name"], eps, contest.ours(case, eps), peers))
            print(f"{case['name']} at {eps} is done", file=sys.stderr, flush=True)
        return rows

    rows = options.gather(rows_of, cases, args.jobs)
    write_atomically(args.out / "peers.md", text := table(rows))
    print(text, end="")
    print(f"The runs are in {args.out}", file=sys.stderr)
    return int(any(not within(r.ours["default"]) or any(map(r.beaten_by, r.peers)) for r in rows))


if __name__ == "__main__":
    sys.exit(main())
