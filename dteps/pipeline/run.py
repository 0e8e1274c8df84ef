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
from dteps.family.members import Member
from dteps.learn import weights
from dteps.learn.actions import Actions, Grouped
from dteps.learn.learners import Learner, TopDown
from dteps.learn.predicates import Axis, Family, Guards, Relational
from dteps.learn.pruning import GreedyPruning
from dteps.learn.stopping import EarlyStopping
from dteps.mdp.solution import Solution, anticipate_agency
from dteps.pipeline import constrained, steps, tradeoff
from dteps.pipeline.cache import SolveCache
from dteps.pipeline.options import Guarantee, Learning, Searching
from dteps.pipeline.threshold import tolerance_for
from dteps.problem.glossary import Glossary
from dteps.problem.instance import Instance
from dteps.problem.reading import Source
from dteps.search.candidate import Candidate
from dteps.search.search import Search
from dteps.support.observer import Muted, Observer
from dteps.support.stages import Log
from dteps.support.tolerance import OPTIMAL, Tolerance
from dteps.tree.tree import Tree


@dataclass(frozen=True)
class Run:
    model: Source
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
    family: Sequence[Member] = ()  # for pipeline/family.py; the methods here serve one instance
    estimate: bool = False  # this and `optimum` are for pipeline/evaluation.py
    optimum: float | str | Fraction | None = None
    names: Path | None = None

    def execute(self, observer: Observer) -> Result:
        """The smallest tree found within ε, or with `max_nodes` the best tree of that size."""
        instance = self._load(log := Log(observer))
        return self.aimed(instance, log)._execute(instance, log)

    def aimed(self, instance: Instance, log: Log, attainable: bool = True) -> "Run":
        """With the property's threshold, if it has one, in the place of ε."""
        if not (threshold := instance.task.threshold):
            return self
        solution = steps.solve(instance, Tolerance(Fraction(1)), self.cache, log)
        return replace(self, tolerance=tolerance_for(threshold, instance, solution, attainable))

    def _execute(self, instance: Instance, log: Log) -> Result:
        guarantee, observer = self.guarantee(), log.observer
        if instance.task.query.constraints:
            results = self._constrained(instance, log)
            return constrained.smallest(results, self.max_nodes, guarantee, log)
        if self.max_nodes is not None:
            optimal, search = self._optimal(instance, log), self.search or Search(0)
            size, seed = self.max_nodes, self.seed
            return tradeoff.best_of_size(optimal, size, search, seed, instance, guarantee, log)
        for candidate in self.candidates(instance, log):
            if (result := steps.certify(candidate, instance, guarantee, log)).certificate.ok:
                return result
            observer.warn("a tree that doubles took to be within ε is not: trying a safer one")
        raise NoTreeError("even an optimal controller's tree failed its check: a bug in dteps")

    def frontier(self, observer: Observer) -> list[Result]:
        """Trees of rising size and falling gap, each with its own certified gap."""
        instance = self._load(log := Log(observer))
        if instance.task.query.constraints:
            return list(self._constrained(instance, log))
        optimal, search = self._optimal(instance, log), self.search or Search(0)
        return tradeoff.frontier(optimal, search, self.seed, instance, self.guarantee(), log)

    def prepare(self, observer: Observer) -> tuple[Instance, Solution]:
        """Only load and solve."""
        instance = self._load(log := Log(observer))
        return instance, steps.solve(instance, self.tolerance, self.cache, log)

    def guarantee(self) -> Guarantee:
        return Guarantee(self.tolerance, self.fallback, self.certify == "exact")

    def candidates(self, instance: Instance, log: Log) -> Iterator[Candidate]:
        """The best tree found; then, in case rounding has misled, ever more cautious ones."""
        if isinstance(self.impurity, weights.Agency):
            anticipate_agency(instance.problem.mdp, instance.problem.objective)
        solution, offer = steps.solve(instance, self.tolerance, self.cache, log), _Smallest(log)
        start = learned = self._learned(instance, solution, log, offer)
        if self.tree:
            offer(start := steps.resume(start, self.tree, instance, self.guarantee(), log.observer))
        if self.search:
            options = Searching(self.search, self.seed, self.workers)
            found = steps.search(start, options, instance, self.guarantee(), log)
            yield (found := self._no_larger_than_optimal(found, options, instance, log))
            if again := steps.search_again(found, options, instance, self.guarantee(), log):
                yield again
        else:
            yield start

        if self.tree:
            learned.offer(log.observer)
            yield learned
        exact, instance = replace(self, tolerance=OPTIMAL), instance.sharpened()
        solution = steps.solve(instance, OPTIMAL, None, log)
        yield exact._paper(instance, solution, log, _Smallest(log))
        table = replace(exact, dataset=Controller(), reductions=[Unreach()], learner=TopDown())
        table = replace(table, impurity=weights.Uniform(), stopping=None, pruning=None)
        yield table._paper(instance, solution, log, _Smallest(log))

    def _load(self, log: Log) -> Instance:
        instance = steps.load(self.model, self.property, self.constants, self.properties, log)
        if self.names is None:
            return instance
        glossary = Glossary.read(self.names, instance.problem, instance.source)
        return replace(instance, glossary=glossary)

    def _constrained(self, instance: Instance, log: Log) -> Iterator[Result]:
        def learn(weighted: Instance, solution: Solution) -> Candidate:
            exact = replace(self, tolerance=OPTIMAL)
            return exact._paper(weighted, solution, log, _Smallest(Log(Observer())))

        effort, ideas = self.search.effort if self.search else 0, [self.tree] if self.tree else []
        settings = constrained.Settings(
            tuple(self.predicates), self.actions, effort, self.seed, tuple(map(Tree.load, ideas))
        )
        return constrained.frontier(instance, learn, settings, self.guarantee(), log)

    def _optimal(self, instance: Instance, log: Log) -> Candidate:
        return next(replace(self, tolerance=OPTIMAL).candidates(instance, log))

    def _no_larger_than_optimal(
        self, found: Candidate, options: Searching, instance: Instance, log: Log
    ) -> Candidate:
        """An optimal tree needs no equations solved, so the search gets further at ε = 0.

        This is the very run that `eps=0` makes, so a tiny ε never ends with a larger tree.
        """
        if not (self.tolerance.eps and steps.may_lose_to_optimal(found, log.observer)):
            return found
        exact, side = replace(self, tolerance=OPTIMAL), Log(Muted(log.observer, silent=True))
        with log.stage("search") as figures:
            figures |= found.figures()
            if not (solution := steps.solve_if_cheap(found, options.method.effort)):
                return found
            start = exact._learned(instance, solution, side, _Smallest(side))
            optimal = steps.search(start, options, instance, exact.guarantee(), side)
            figures["evaluations"] = side.stages[-1].figures["evaluations"]
            rival = steps.adopt(found, optimal.tree(), self.guarantee())
            if len(rival) >= len(found):
                return found
            figures |= rival.figures()
        (rival := replace(rival, history=(*found.history, found.draft))).offer(log.observer)
        return steps.search(rival, options, instance, self.guarantee(), log)

    def _learned(
        self, instance: Instance, solution: Solution, log: Log, offer: "_Smallest"
    ) -> Candidate:
        pairs = self.portfolio or [(self.dataset, self.impurity)]
        runs = (replace(self, dataset=dataset, impurity=impurity) for dataset, impurity in pairs)
        return min((run._paper(instance, solution, log, offer) for run in runs), key=len)

    def _paper(
        self, instance: Instance, solution: Solution, log: Log, offer: "_Smallest"
    ) -> Candidate:
        guarantee = self.guarantee()
        dataset = steps.dataset(self.dataset, solution, guarantee, log)
        dataset = steps.reduce(dataset, self.reductions, solution, guarantee, log)
        learning = Learning(
            self.impurity, self.predicates, self.actions, self.learner, self.stopping, self.seed
        )
        candidate, samples = steps.learn(dataset, learning, instance, solution, guarantee, log)
        offer(candidate)
        offer(candidate := steps.prune(candidate, samples, self.pruning, log))
        return candidate


class _Smallest:
    """Offers the observer each candidate that is smaller than all before it."""

    def __init__(self, log: Log) -> None:
        self._observer, self._nodes = log.observer, float("inf")

    def __call__(self, candidate: Candidate) -> None:
        if len(candidate) < self._nodes:
            self._nodes = len(candidate)
            candidate.offer(self._observer)
