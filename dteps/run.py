"""The run object: load, solve, dataset, reduce, learn, prune, search, certify."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from dteps.cache import SolveCache
from dteps.candidate import Candidate
from dteps.certify.certificate import certify
from dteps.dataset import initial
from dteps.dataset import reductions as reduction
from dteps.dataset.dataset import Dataset
from dteps.errors import InputError, NoTreeError
from dteps.learn import weights
from dteps.learn.actions import Actions, Grouped
from dteps.learn.learners import Learner, TopDown
from dteps.learn.predicates import Axis, Family, Guards, Relational
from dteps.learn.pruning import GreedyPruning
from dteps.learn.samples import Samples
from dteps.learn.stopping import EarlyStopping
from dteps.learn.vocabulary import Vocabulary
from dteps.logic.instance import Instance
from dteps.logic.recent import load_recent
from dteps.mdp.evaluator import Evaluator
from dteps.mdp.solution import Solution, solve
from dteps.observer import Observer
from dteps.result import Result
from dteps.search.search import Search
from dteps.stages import Log
from dteps.storm.fit import require_fit
from dteps.tolerance import Tolerance
from dteps.tree.tree import Tree

OPTIMAL = Tolerance(Fraction(0))
REDUCTIONS = reduction.Unreach(), reduction.AllSafe(), reduction.Agency(), reduction.Dominance()


@dataclass(frozen=True)
class Run:
    model: Path
    property: str | None
    constants: Mapping[str, Any] | str = ""
    properties: Path | None = None
    tolerance: Tolerance = field(default_factory=lambda: Tolerance(Fraction(1, 100)))
    dataset: Any = field(default_factory=initial.Combined)
    reductions: Sequence[reduction.Reduction] = REDUCTIONS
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
            return self._best_of_size(self.max_nodes, log)
        instance, solution = self._prepare(log)
        for candidate in self._candidates(instance, solution, log):
            if (result := self._certified(candidate, instance, log)).certificate.ok:
                return result
            observer.warn("a tree that doubles took to be within ε is not: trying a safer one")
        raise NoTreeError("even an optimal controller's tree failed its check: a bug in dteps")

    def prepare(self, observer: Observer) -> tuple[Instance, Solution]:
        """Load and solve."""
        return self._prepare(Log(observer))

    def frontier(self, observer: Observer) -> list[Result]:
        """Trees of rising size and falling gap, each with its own certified gap."""
        log = Log(observer)
        optimal = replace(self, tolerance=OPTIMAL, max_nodes=None)
        instance, solution = optimal._prepare(log)
        best = next(optimal._candidates(instance, solution, log))
        with log.stage("search"):
            drafts = self._search().frontier(best, self.seed, observer)
        results: list[Result] = []
        for draft in drafts:
            result = self._with_own_gap(replace(best, draft=draft, minimal=False), instance, log)
            if not results or result.certificate.gap < results[-1].certificate.gap:
                results.append(result)
        if results[-1].certificate.gap > 0 or results[-1].tree.nodes == len(best.draft):
            results = [r for r in results if r.tree.nodes < len(best.draft)]
            results.append(optimal._certified(best, instance, log))
        return results

    def _prepare(self, log: Log) -> tuple[Instance, Solution]:
        with log.stage("load") as figures:
            instance = load_recent(
                self.model, self.property, self.constants, self.properties, log.observer
            )
            figures["states"] = instance.problem.mdp.states
        return instance, self._solve(instance, self.tolerance.eps == 0, log)

    def _solve(self, instance: Instance, exact: bool, log: Log) -> Solution:
        def in_doubles() -> Solution:
            figures["solved"] = 1
            problem = instance.problem
            return solve(problem.mdp, problem.objective, False, instance.policy_hint())

        def shared(exact: bool, compute: Callable[[], Solution]) -> Solution:
            return self.cache.solution(instance, exact, compute) if self.cache else compute()

        with log.stage("solve") as figures:
            solution = shared(False, in_doubles)
            return shared(True, solution.exactly) if exact else solution

    def _candidates(self, instance: Instance, solution: Solution, log: Log) -> Iterator[Candidate]:
        """The best tree found; then, in case rounding has misled, ever more cautious ones."""
        pairs = self.portfolio or [(self.dataset, self.impurity)]
        runs = (replace(self, dataset=dataset, impurity=impurity) for dataset, impurity in pairs)
        learned = min(
            (r._pipeline(instance, solution, log) for r in runs), key=lambda c: len(c.draft)
        )
        best = self._searched(self._adopted(learned, instance, log), log)
        yield best
        if not np.array_equal(best.draft, learned.draft):
            yield learned
        exact = self._solve(instance, True, log) if self.tolerance.eps else solution
        plain = Run(self.model, self.property, tolerance=OPTIMAL, fallback=self.fallback)
        plain = replace(plain, predicates=self.predicates, actions=self.actions)
        yield plain._pipeline(instance, exact, log)
        plain = replace(plain, reductions=REDUCTIONS[:1], stopping=None, pruning=None)
        exact = solve(solution.mdp, solution.objective, exact=True)
        yield replace(plain, dataset=initial.Controller())._pipeline(instance, exact, log)

    def _pipeline(self, instance: Instance, solution: Solution, log: Log) -> Candidate:
        """The paper's method."""
        forbid = self.fallback == "forbid"
        with log.stage("dataset") as figures:
            dataset = self.dataset.build(solution, forbid)
            figures["rows"] = len(dataset.states)
        with log.stage("reduce") as figures:
            dataset = reduction.reduce(dataset, self.reductions, solution, self.tolerance, forbid)
            figures["rows"] = len(dataset.states)
        with log.stage("learn") as figures:
            candidate, samples = self._learned(instance, solution, dataset, log.observer)
            figures |= candidate.figures()
        if self.pruning:
            with log.stage("prune") as figures:
                judge = candidate.evaluator.excess
                draft = self.pruning.prune(candidate.draft, samples, judge, log.observer)
                candidate = replace(candidate, draft=draft)
                figures |= candidate.figures()
        return candidate

    def _learned(
        self, instance: Instance, solution: Solution, dataset: Dataset, observer: Observer
    ) -> tuple[Candidate, Samples]:
        problem, forbid = instance.problem, self.fallback == "forbid"
        open_ = ~(solution.over if forbid else solution.settled)
        states = np.flatnonzero(dataset.contains | (open_ & (problem.mdp.fanout > 1)))
        families = self.predicates
        vocabulary = Vocabulary.build(problem, states, families, self.actions, dataset, self.seed)
        weight = self.impurity.weigh(dataset, solution, self.seed)
        samples = Samples.of(problem, dataset, vocabulary, weight, forbid)
        if not any(isinstance(family, Axis) for family in families) and not samples.separable:
            wider = replace(self, predicates=(*families, Axis()))
            return wider._learned(instance, solution, dataset, observer)
        evaluator = self._evaluator(solution, vocabulary)
        draft = self.learner.learn(samples, self.stopping, evaluator.excess, observer)
        if not weight[dataset.states].all() and evaluator.excess(draft) > 1:
            observer.warn("the states without weight matter: learning again with uniform weights")
            fair = replace(self, impurity=weights.Uniform())
            return fair._learned(instance, solution, dataset, observer)
        return Candidate(draft, vocabulary, evaluator, dataset), samples

    def _evaluator(self, solution: Solution, vocabulary: Vocabulary) -> Evaluator:
        table = vocabulary.row_of, vocabulary.bins, vocabulary.selects
        forbid = self.fallback == "forbid"
        return Evaluator(solution, self.tolerance, forbid, vocabulary.problem.origin, *table)

    def _adopted(self, learned: Candidate, instance: Instance, log: Log) -> Candidate:
        """With the user's tree as the search's first idea, or as the tree to beat."""
        if self.tree is None:
            return learned
        tree = Tree.load(self.tree)
        require_fit(tree, instance.source, log.observer)
        if unknown := tree.names - {*instance.problem.constants, *instance.problem.columns()}:
            raise InputError(
                f"{self.tree} reads {min(unknown)}, which this property has no use for"
            )
        vocabulary, draft = learned.vocabulary.adopt(tree)
        evaluator = self._evaluator(learned.evaluator.solution, vocabulary)
        better = len(draft) <= len(learned.draft) and evaluator.excess(draft) <= 1
        return Candidate(
            draft if better else learned.draft, vocabulary, evaluator, learned.dataset, draft
        )

    def _searched(self, candidate: Candidate, log: Log) -> Candidate:
        if self.search is None:
            return candidate
        with log.stage("search") as figures:
            candidate, evaluations = self.search.shrink(
                candidate, self.seed, self.workers, log.observer
            )
            figures |= candidate.figures() | {"evaluations": evaluations}
        return candidate

    def _search(self) -> Search:
        return self.search or Search(effort=0)

    def _best_of_size(self, size: int, log: Log) -> Result:
        optimal = replace(self, tolerance=OPTIMAL)
        instance, solution = optimal._prepare(log)
        best = next(optimal._candidates(instance, solution, log))
        if len(best.draft) <= size:
            return optimal._certified(best, instance, log)
        with log.stage("search") as figures:
            draft = self._search().best_of_size(best, size, self.seed, log.observer)
            best = replace(best, draft=draft, minimal=False)
            figures |= best.figures()
        result = self._with_own_gap(best, instance, log)
        if not result.certificate.ok:
            raise NoTreeError(f"no tree of at most {size} nodes with a finite gap was found")
        if result.tolerance != self.tolerance:
            log.observer.warn(
                f"max_nodes={size} misses eps: the tree is certified with its own gap"
            )
        return result

    def _with_own_gap(self, candidate: Candidate, instance: Instance, log: Log) -> Result:
        """Certified for ε if it is within that, or else for its gap, rounded up."""
        loose = (
            self if self.tolerance.eps else replace(self, tolerance=Tolerance(Fraction(1, 10**30)))
        )
        result = loose._certified(candidate, instance, log)
        if result.certificate.ok and loose is self:
            return result
        gap = max(start.gap[1] for start in result.certificate.per_start)
        if gap == float("inf"):
            return result
        own = Tolerance.of(f"{float(gap) * 1.01:.3g}")
        return replace(self, tolerance=own)._certified(candidate, instance, log)

    def _certified(self, candidate: Candidate, instance: Instance, log: Log) -> Result:
        solution, tolerance = candidate.evaluator.solution, self.tolerance
        with log.stage("certify") as figures:
            tree = candidate.tree(instance)
            exact, forbid = self.certify == "exact", self.fallback == "forbid"
            certificate = certify(tree.dumps(), instance, solution, tolerance, exact, forbid)
            figures |= {"nodes": tree.nodes, "value": certificate.value, "gap": certificate.gap}
        facts = {"eps": float(tolerance.eps), "tolerance": tolerance.mode}
        tree = replace(tree, about={**tree.about, **facts, **certificate.to_json()})
        minimal = f"no smaller tree is within ε using {candidate.vocabulary.name}"
        return Result(
            tree,
            certificate,
            tolerance,
            instance,
            solution,
            candidate.dataset,
            tuple(log.stages),
            minimal if candidate.minimal else None,
            log.observer.should_stop(),
        )
