"""The run object: a problem, an option for each stage, and the stages in order."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from dteps.certify.result import Result
from dteps.dataset.initial import Combined, Controller
from dteps.dataset.reductions import Agency, AllSafe, Dominance, Reduction, Unreach
from dteps.errors import NoTreeError
from dteps.learn import weights
from dteps.learn.actions import Actions, Grouped
from dteps.learn.learners import Learner, TopDown
from dteps.learn.predicates import Axis, Family, Guards, Relational
from dteps.learn.pruning import GreedyPruning
from dteps.learn.stopping import EarlyStopping
from dteps.mdp.solution import Solution
from dteps.pipeline import steps, tradeoff
from dteps.pipeline.cache import SolveCache
from dteps.problem.instance import Instance
from dteps.search.candidate import Candidate
from dteps.search.search import Search
from dteps.support.observer import Observer
from dteps.support.stages import Log
from dteps.support.tolerance import OPTIMAL, Tolerance


@dataclass(frozen=True)
class Run:
    model: Path
    property: str | None
    constants: Mapping[str, Any] | str = ""
    properties: Path | None = None
    tolerance: Tolerance = field(default_factory=lambda: Tolerance(Fraction(1, 100)))
    dataset: Any = field(default_factory=Combined)
    reductions: Sequence[Reduction] = (Unreach(), AllSafe(), Agency(), Dominance())
    impurity: Any = field(default_factory=weights.Agency)
    predicates: Sequence[Family] = (Axis(), Guards(), Relational())
    actions: Actions = field(default_factory=Grouped)
    learner: Learner = field(default_factory=TopDown)
    stopping: EarlyStopping | None = field(default_factory=EarlyStopping)
    pruning: GreedyPruning | None = field(default_factory=GreedyPruning)
    search: Search | None = field(default_factory=Search)
    portfolio: Sequence[tuple[Any, Any]] = ()  # datasets and impurities, in place of the above
    fallback: str = "uniform"
    certify: str = "auto"
    seed: int = 0
    tree: Path | None = None
    max_nodes: int | None = None
    workers: int = 1
    cache: SolveCache | None = None

    def execute(self, observer: Observer) -> Result:
        """The smallest tree found within ε, or with `max_nodes` the best tree of that size."""
        log = Log(observer)
        if self.max_nodes is not None:
            return tradeoff.best_of_size(self, self.max_nodes, log)
        instance = steps.load(self, log)
        for candidate in self.candidates(instance, log):
            if (result := steps.certify(self, candidate, instance, log)).certificate.ok:
                return result
            observer.warn("a tree that doubles took to be within ε is not: trying a safer one")
        raise NoTreeError("even an optimal controller's tree failed its check: a bug in dteps")

    def candidates(self, instance: Instance, log: Log) -> Iterator[Candidate]:
        """The best tree found; then, in case rounding has misled, ever more cautious ones."""
        solution = steps.solve(self, instance, log)
        pairs = self.portfolio or [(self.dataset, self.impurity)]
        runs = (replace(self, dataset=dataset, impurity=impurity) for dataset, impurity in pairs)
        learned = min((run._paper(instance, solution, log) for run in runs), key=len)
        yield steps.search(self, learned, instance, log)

        if self.search or self.tree:
            yield learned
        exact = replace(self, tolerance=OPTIMAL, cache=None)
        solution = steps.solve(exact, instance, log)
        yield exact._paper(instance, solution, log)
        table = replace(exact, dataset=Controller(), reductions=[Unreach()], learner=TopDown())
        table = replace(table, impurity=weights.Uniform(), stopping=None, pruning=None)
        yield table._paper(instance, solution, log)

    def _paper(self, instance: Instance, solution: Solution, log: Log) -> Candidate:
        dataset = steps.dataset(self, solution, log)
        dataset = steps.reduce(self, dataset, solution, log)
        candidate, samples = steps.learn(self, dataset, instance, solution, log)
        return steps.prune(self, candidate, samples, log)

    def prepare(self, observer: Observer) -> tuple[Instance, Solution]:
        """Only load and solve."""
        instance = steps.load(self, log := Log(observer))
        return instance, steps.solve(self, instance, log)

    def frontier(self, observer: Observer) -> list[Result]:
        """Trees of rising size and falling gap, each with its own certified gap."""
        return tradeoff.frontier(self, Log(observer))
