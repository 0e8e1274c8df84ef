"""One cell of a table: the run, the referee's verdict and Storm's own time, each kept on disk."""

import hashlib
import json
import math
import re
import shutil
import signal
import sys
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from gmpy2 import mpq

from benchmarks.process import Usage, last_line, measure
from dteps.support.files import write_atomically

Case = dict[str, Any]  # an entry of index.json
Record = dict[str, Any]


@dataclass(frozen=True)
class Bench:
    shared: Path
    out: Path
    overrides: tuple[str, ...]
    limit: float

    @property
    def folder(self) -> Path:
        """Runs with the same overrides share a folder, and only they."""
        if not self.overrides:
            return self.out / "default"
        words = re.sub(r"[^A-Za-z0-9_.]+", "-", " ".join(self.overrides)).strip("-.")
        return self.out / f"{words[:80]}-{_digest(self.overrides)[:6]}"

    @property
    def tolerance(self) -> str:
        return self._given("tolerance", "scaled")

    def _given(self, key: str, default: str) -> str:
        given = [o.partition("=")[2] for o in self.overrides if o.startswith(f"{key}=")]
        return given[-1] if given else default

    def run(self, case: Case, eps: str, fresh: bool = False) -> Record:
        """A failed run is not kept, so that resuming tries it again."""
        cell = self.folder / case["name"] / eps
        if not fresh and (cell / "record.json").is_file():
            return json.loads((cell / "record.json").read_text())
        shutil.rmtree(cell, ignore_errors=True)
        settings = [
            f"case={case['name']}",
            f"qvbs={self.shared / 'benchmarks' / 'models'}",
            f"eps={eps}",
            f"tolerance={self.tolerance}",
            "tracking=none",
            "cache=false",
            f"hydra.run.dir={cell}",
        ]
        own = [o for o in self.overrides if not o.startswith("tolerance=")]
        log = cell / "console.txt"
        usage = measure([sys.executable, "-m", "dteps", *settings, *own], log, self.limit)
        record = {"case": case["name"], "eps": eps, "wall": usage.wall, "cpu": usage.cpu}
        record["peak"] = usage.peak
        if usage.status != 0:
            return record | {"error": failure(usage, log)}
        result = json.loads((cell / "result.json").read_text())
        record |= {key: result[key] for key in ("nodes", "comparisons", "gap", "seconds")}
        record["lower_bound"] = result["lower_bound"]
        if result.get("evaluations") and result["seconds"].get("search"):
            record["evaluations_per_second"] = result["evaluations"] / result["seconds"]["search"]
        known = math.inf if case["optimum"] == "inf" else float(mpq(case["optimum"]))
        if not math.isclose(float(result["optimum"]), known, rel_tol=1e-6):
            return record | {"error": f"the optimum is {known}, not {result['optimum']}"}
        write_atomically(cell / "record.json", json.dumps(record))
        return record

    def referee(self, case: Case, eps: str, cell: Path | None = None) -> str:
        """Either "accepted" or "rejected", or why there is no verdict."""
        cell = cell or self.folder / case["name"] / eps
        tree = json.loads((cell / "tree.json").read_text())
        content = [case["name"], eps, self.tolerance, *map(tree.get, ("tree", "actions", "memory"))]
        adversary = ["--fallback", "any"] * (self._given("fallback", "uniform") == "any")
        if (kept := self.out / "verdicts" / _digest(content + adversary)).is_file():
            return kept.read_text()
        command = [sys.executable, str(self.shared / "referee.py"), str(cell / "tree.json")]
        command += ["--benchmark", case["name"], "--eps", eps, "--tolerance", self.tolerance]
        log = cell / "referee.txt"
        # Loose bounds can fail a good tree, so only exact arithmetic may reject one.
        for flags in [["--bounds"], []] if Fraction(eps) else [[]]:
            if (usage := measure(command + adversary + flags, log, self.limit)).status == 0:
                break
        if usage.status != 0 and not (usage.status == 1 and '"ok": false' in last_line(log)):
            return failure(usage, log)
        write_atomically(kept, verdict := "rejected" if usage.status else "accepted")
        return verdict

    def storm(self, case: Case, arithmetic: str, limit: float, fresh: bool = False) -> Record:
        """The seconds and the peak of a process in which Storm builds and solves, up to a limit."""
        kept = self.folder / case["name"] / f"storm-{arithmetic}-{limit:g}.json"
        if not fresh and kept.is_file():
            return json.loads(kept.read_text())
        constants = ",".join(f"{name}={json.dumps(v)}" for name, v in case["constants"].items())
        model = self.shared / "benchmarks" / "models" / case["model"]
        command = [sys.executable, "-m", "benchmarks.storm_alone", str(model), case["property"]]
        usage = measure([*command, constants, arithmetic], log := kept.with_suffix(".txt"), limit)
        if usage.status:
            return {"storm_error": failure(usage, log)}
        record = {"storm": usage.wall, "storm_peak": usage.peak}
        record["storm_capped"] = usage.status is None
        write_atomically(kept, json.dumps(record))
        return record


def failure(usage: Usage, log: Path) -> str:
    if usage.status is None:
        return "out of time"
    if usage.status < 0:
        return f"crashed: {signal.strsignal(-usage.status)}"
    return f"status {usage.status}: {last_line(log)}"


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
