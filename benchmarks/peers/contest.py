"""One case at one ε for each tool, on equal terms. A failure is a result, and is kept like one."""

import json
import re
import shutil
import sys
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from gmpy2 import mpq

from benchmarks.peers import environments
from benchmarks.process import measure
from benchmarks.suite import Bench, Case, Record, failure
from dteps.errors import InputError
from dteps.support.files import write_atomically
from dteps.support.tolerance import Tolerance
from dteps.tree.tree import Tree

PEERS = {"dtnest": "paynt", "dtpaynt": "paynt", "dtcontrol": "dtcontrol"}  # and their environments
EFFORTS = ("none", "quick", "default")
GRACE = 2  # a tool is told the limit, and is killed at this multiple of it
_QUERY = re.compile(r'(P|R(?:\{"[^"]*"\})?)(min|max)=\?(\s*\[.*\])')


@dataclass(frozen=True)
class Contest:
    shared: Path
    out: Path
    home: Path  # of the environments
    limit: int
    fresh: bool = False

    def ours(self, case: Case, eps: str) -> dict[str, Record]:
        """By effort. A run with less effort shows how soon dteps has a tree of that size."""
        records = {}
        for effort in EFFORTS:
            bench = self._bench(f"search={effort}", "export=none", f"timeout={self.limit}")
            records[effort] = record = bench.run(case, eps, self.fresh)
            if "error" not in record:
                record["referee"] = bench.referee(case, eps)
        return records

    def peer(self, peer: str, case: Case, eps: str) -> Record:
        # dtControl has no ε, so that one run serves them all.
        level = "any" if peer == "dtcontrol" else eps
        cell = self.out / f"{peer}-{self.limit}s" / case["name"] / level
        if self.fresh or not (cell / "record.json").is_file():
            write_atomically(cell / "record.json", json.dumps(self._run(peer, case, eps, cell)))
        record = json.loads((cell / "record.json").read_text())
        if "error" not in record:
            record["referee"] = self._bench().referee(case, eps, cell)
        return record

    def _run(self, peer: str, case: Case, eps: str, cell: Path) -> Record:
        programs = environments.programs(self.home, PEERS[peer])
        shutil.rmtree(cell, ignore_errors=True)
        model = (self.shared / "benchmarks" / "models" / case["model"]).read_text()
        write_atomically(cell / "model.prism", with_constants(model, case["constants"]))
        if peer == "dtcontrol":
            command = [sys.executable, "-m", "benchmarks.peers.dtcontrol_driver", str(cell)]
            command += [str(programs / "dtcontrol"), case["property"]]
        else:
            write_atomically(cell / "bound.props", bounded(case, eps))
            # PAYNT's default of 1e-4 could not tell whether a tree is within a smaller ε.
            precision = min(1e-4, float(eps) / 100) or 1e-10
            command = [str(programs / "python"), "-m", "benchmarks.peers.paynt_driver", str(cell)]
            command += [peer, str(precision), str(self.limit)]
        usage = measure(command, log := cell / "console.txt", GRACE * self.limit)
        record = {"wall": usage.wall, "peak": usage.peak}
        if usage.status != 0:
            return record | {"error": failure(usage, log)}
        tree = Tree.load(cell / "tree.json")
        return record | {"nodes": tree.nodes, "settled": usage.wall - tree.about.get("idle", 0)}

    def _bench(self, *overrides: str) -> Bench:
        return Bench(self.shared, self.out, overrides, GRACE * self.limit)


def require_supported(case: Case) -> None:
    if case["model"].endswith(".jani") or not _QUERY.fullmatch(case["property"]):
        raise InputError(f"{case['name']}: the peers need a PRISM model, and a P or R property")


def with_constants(model: str, constants: dict[str, object]) -> str:
    for name, value in constants.items():
        declaration = rf"(\bconst\s+(?:\w+\s+)?{name})\s*;"
        model = re.sub(declaration, rf"\1 = {json.dumps(value)};", model)
    return model


def bounded(case: Case, eps: str) -> str:
    """The property with the worst value that `tolerance=scaled` allows as its bound.

    dtNESt turns a bound into its own unit, a share of the way from optimal to random.
    """
    match = _QUERY.fullmatch(case["property"])
    assert match
    operator, direction, path = match.groups()
    optimum = Fraction(mpq(case["optimum"]))  # Python caps the digits of an int that it reads
    gap = Tolerance.of(eps, "scaled").allowance(optimum)
    if direction == "max":
        return f"{operator}>={max(float(optimum - gap), 0.0)!r}{path}"
    bound = float(optimum + gap)
    return f"{operator}<={min(bound, 1.0) if operator == 'P' else bound!r}{path}"
