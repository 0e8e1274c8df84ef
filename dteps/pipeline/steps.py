"""What each stage of a run does with the run's options, and which figures it reports."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from dteps.certify import certificate as certification
from dteps.certify.result import Result
from dteps.dataset import reductions
from dteps.dataset.dataset import Dataset
from dteps.errors import InputError
from dteps.evaluate.evaluator import Evaluator
from dteps.learn.predicates import Axis
from dteps.learn.samples import Samples
from dteps.learn.vocabulary import Vocabulary
from dteps.learn.weights import Uniform
from dteps.mdp import solution as solver
from dteps.mdp.problem import Problem
from dteps.mdp.solution import Solution
from dteps.problem.fit import require_fit
from dteps.problem.instance import Instance
from dteps.problem.recent import load_recent
from dteps.search.candidate import Candidate
from dteps.support.observer import Observer
from dteps.support.stages import Log
from dteps.tree.tree import Tree

if TYPE_CHECKING:
    from dteps.pipeline.run import Run


def load(run: "Run", log: Log) -> Instance:
    with log.stage("load") as figures:
        instance = load_recent(run.model, run.property, run.constants, run.properties, log.observer)
        figures["states"] = instance.problem.mdp.states
    return instance


def solve(run: "Run", instance: Instance, log: Log) -> Solution:
    """In doubles, from Storm's scheduler; at ε = 0 then in rationals."""

    def in_doubles() -> Solution:
        figures["solved"] = 1
        problem = instance.problem
        return solver.solve(problem.mdp, problem.objective, False, instance.policy_hint())

    def shared(exact: bool, compute: Callable[[], Solution]) -> Solution:
        return run.cache.solution(instance, exact, compute) if run.cache else compute()

    with log.stage("solve") as figures:
        solution = shared(False, in_doubles)
        return solution if run.tolerance.eps else shared(True, solution.exactly)


def dataset(run: "Run", solution: Solution, log: Log) -> Dataset:
    with log.stage("dataset") as figures:
        initial = run.dataset.build(solution, _forbid(run))
        figures["rows"] = len(initial.states)
    return initial


def reduce(run: "Run", initial: Dataset, solution: Solution, log: Log) -> Dataset:
    with log.stage("reduce") as figures:
        reduced = reductions.reduce(initial, run.reductions, solution, run.tolerance, _forbid(run))
        figures["rows"] = len(reduced.states)
    return reduced


def learn(
    run: "Run", dataset: Dataset, instance: Instance, solution: Solution, log: Log
) -> tuple[Candidate, Samples]:
    with log.stage("learn") as figures:
        candidate, samples = _learned(run, dataset, instance.problem, solution, log.observer)
        figures |= candidate.figures()
    return candidate, samples


def prune(run: "Run", candidate: Candidate, samples: Samples, log: Log) -> Candidate:
    if run.pruning:
        with log.stage("prune") as figures:
            judge = candidate.evaluator.excess
            draft = run.pruning.prune(candidate.draft, samples, judge, log.observer)
            candidate = replace(candidate, draft=draft)
            figures |= candidate.figures()
    return candidate


def search(run: "Run", candidate: Candidate, instance: Instance, log: Log) -> Candidate:
    if run.tree:
        candidate = _with_idea(run, Tree.load(run.tree), candidate, instance, log.observer)
    if run.search:
        with log.stage("search") as figures:
            candidate, count = run.search.shrink(candidate, run.seed, run.workers, log.observer)
            figures |= candidate.figures() | {"evaluations": count}
    return candidate


def certify(run: "Run", candidate: Candidate, instance: Instance, log: Log) -> Result:
    solution, tolerance = candidate.evaluator.solution, run.tolerance
    with log.stage("certify") as figures:
        tree = candidate.tree(instance)
        certificate = certification.certify(
            tree.dumps(), instance, solution, tolerance, run.certify == "exact", _forbid(run)
        )
        figures |= {"nodes": tree.nodes, "value": certificate.value, "gap": certificate.gap}
    claim = {"eps": float(tolerance.eps), "tolerance": tolerance.mode, **certificate.to_json()}
    minimal = f"no smaller tree is within ε using {candidate.vocabulary.name}"
    return Result(
        replace(tree, about={**tree.about, **claim}),
        certificate,
        tolerance,
        instance,
        solution,
        candidate.dataset,
        tuple(log.stages),
        minimal if candidate.minimal else None,
        log.observer.should_stop(),
    )


def _learned(
    run: "Run", dataset: Dataset, problem: Problem, solution: Solution, observer: Observer
) -> tuple[Candidate, Samples]:
    going = ~(solution.over if _forbid(run) else solution.settled)
    states = np.flatnonzero(dataset.contains | (going & (problem.mdp.fanout > 1)))
    vocabulary = Vocabulary.build(problem, states, run.predicates, run.actions, dataset, run.seed)
    weight = run.impurity.weigh(dataset, solution, run.seed)
    samples = Samples.of(problem, dataset, vocabulary, weight, _forbid(run))
    if not any(isinstance(family, Axis) for family in run.predicates) and not samples.separable:
        wider = replace(run, predicates=(*run.predicates, Axis()))
        return _learned(wider, dataset, problem, solution, observer)
    evaluator = _evaluator(run, solution, vocabulary)
    draft = run.learner.learn(samples, run.stopping, evaluator.excess, observer)
    if not weight[dataset.states].all() and evaluator.excess(draft) > 1:
        observer.warn("the states without weight matter: learning again with uniform weights")
        return _learned(replace(run, impurity=Uniform()), dataset, problem, solution, observer)
    return Candidate(draft, vocabulary, evaluator, dataset), samples


def _with_idea(
    run: "Run", tree: Tree, learned: Candidate, instance: Instance, observer: Observer
) -> Candidate:
    """With the user's tree as the search's first idea, and as the tree to beat if it is better."""
    require_fit(tree, instance.source, observer)
    if unknown := tree.names - {*instance.problem.constants, *instance.problem.columns()}:
        raise InputError(f"{run.tree} reads {min(unknown)}, a memory that this property lacks")
    vocabulary, idea = learned.vocabulary.adopt(tree)
    evaluator = _evaluator(run, learned.evaluator.solution, vocabulary)
    better = len(idea) <= len(learned) and evaluator.excess(idea) <= 1
    draft = idea if better else learned.draft
    return Candidate(draft, vocabulary, evaluator, learned.dataset, idea)


def _evaluator(run: "Run", solution: Solution, vocabulary: Vocabulary) -> Evaluator:
    table = vocabulary.problem.origin, vocabulary.row_of, vocabulary.bins, vocabulary.selects
    return Evaluator(solution, run.tolerance, _forbid(run), *table)


def _forbid(run: "Run") -> bool:
    return run.fallback == "forbid"
