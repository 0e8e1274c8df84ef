"""Apply a tree to a model, which need not be the one that it was learned on."""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from dteps.certify.certificate import Certificate
from dteps.certify.requirements import requirement_lines
from dteps.errors import InputError
from dteps.export.exporters import write_files
from dteps.export.usage import ChoiceNames, Loss, Usage
from dteps.mdp.solution import solve
from dteps.pipeline.run import Run
from dteps.pipeline.steps import certificate_of
from dteps.problem.fit import require_fit
from dteps.problem.reading import read_model
from dteps.support.observer import Observer
from dteps.support.stages import Log
from dteps.support.tolerance import Tolerance
from dteps.tree.text import count, percent, table, valuation
from dteps.tree.tree import Tree

LISTED = 10  # states that lose most


@dataclass(frozen=True)
class Check:
    """What a tree is worth on a model. `certificate` has its `value`, `optimum` and `gap`."""

    tree: Tree
    certificate: Certificate
    tolerance: Tolerance
    states: int
    fallbacks: int  # reached states in which the fallback chooses, and that can matter
    losses: tuple[Loss, ...]
    fallback: str = "uniform"

    @property
    def ok(self) -> bool:
        """Whether the tree is certified to be within ε."""
        return self.certificate.ok

    def summary(self) -> str:
        certificate, tolerance = self.certificate, self.tolerance
        within = all(start.verdict(tolerance) for start in certificate.per_start)
        cause = "fallback=forbid allows no uniform choice" if within else "the gap exceeds eps"
        if not certificate.meets_constraints or (tolerance.threshold and not within):
            cause = "the tree misses a threshold"
        rule = "the worst choice" if self.fallback == "any" else "uniform"
        figures = [
            ("nodes", self.tree.nodes),
            ("value", f"{certificate.value:.12g}"),
            ("optimum", f"{certificate.optimum:.12g}"),
            ("gap", f"{certificate.gap:.3g} (eps {float(tolerance.eps):g}, {tolerance.mode})"),
            *requirement_lines(certificate.to_json()),
            ("fallback", f"{rule} in {count(self.fallbacks, 'reached state')}"),
            ("certificate", certificate.kind),
            ("check", "passed" if self.ok else f"failed: {cause}"),
        ]
        if not self.losses:
            return table(figures)
        head = ("share", "the tree takes", "optimal", "state")
        rows = [(percent(x.share), x.taken, x.best, valuation(x.state)) for x in self.losses]
        return f"{table(figures)}\n\nThe states that lose most:\n{table([head, *rows])}"

    def to_json(self) -> dict[str, Any]:
        return {
            "ok": self.ok,
            "nodes": self.tree.nodes,
            "depth": self.tree.depth,
            "comparisons": self.tree.comparisons,
            **self.certificate.to_json(),
            "eps": float(self.tolerance.eps),
            "tolerance": self.tolerance.mode,
            "states": self.states,
            "fallback": self.fallback,
            "fallbacks": self.fallbacks,
            "losses": [asdict(loss) for loss in self.losses],
        }

    def save(self, directory: Path) -> list[Path]:
        """Write result.json."""
        return write_files(directory, {"result.json": json.dumps(self.to_json(), indent=2) + "\n"})


def check(run: Run, observer: Observer, tree: Tree | None = None) -> Check:
    """Check `tree`, or else the file `run.tree`. Without a property, use the tree's."""
    if tree is None:
        if run.tree is None:
            raise InputError("task=check needs a tree: add tree=FILE")
        tree = Tree.load(run.tree)
    if not (run.property or run.properties) and isinstance(tree.about.get("property"), str):
        run = replace(run, property=tree.about["property"])
    require_fit(tree, read_model(run.model, run.constants), observer)
    instance, solution = run.prepare(observer)
    run = run.aimed(instance, Log(Observer()), attainable=False)

    with Log(observer).stage("certify") as figures:
        certificate = certificate_of(tree, instance, solution, run.guarantee())
        figures |= {"nodes": tree.nodes, "value": certificate.value, "gap": certificate.gap}
    problem = instance.for_tree(tree).problem
    if problem is not instance.problem:
        solution = solve(problem.mdp, problem.objective, exact=solution.exact is not None)
    usage = Usage.of(problem, solution, tree, run.fallback == "any")
    names = ChoiceNames(problem, instance.source, instance.glossary)
    losses = tuple(usage.worst(LISTED, names)) if certificate.gap > 0 else ()
    fallbacks = int(usage.blame.fallback.sum())
    states = problem.mdp.states
    return Check(tree, certificate, run.tolerance, states, fallbacks, losses, run.fallback)
