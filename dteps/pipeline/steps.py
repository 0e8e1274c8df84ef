"""What each stage of a run does with its options, and which figures it reports."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dteps.certify import certificate as certification
from dteps.certify.certificate import Certificate
from dteps.certify.chain import induce
from dteps.certify.optimum import anticipate_optimum
from dteps.certify.result import Result
from dteps.certify.size import SizeBound
from dteps.dataset import reductions
from dteps.dataset.dataset import Dataset
from dteps.dataset.initial import InitialDataset
from dteps.dataset.reductions import Reduction
from dteps.errors import InputError, UnsupportedError
from dteps.evaluate.evaluator import Evaluator
from dteps.learn.predicates import Axis
from dteps.learn.pruning import GreedyPruning
from dteps.learn.samples import Samples
from dteps.learn.twins import refuse_twins
from dteps.learn.vocabulary import Vocabulary
from dteps.learn.weights import Uniform
from dteps.mdp import solution as solver
from dteps.mdp.exact import Meter, TooDearError
from dteps.mdp.solution import Solution
from dteps.names.reading import readable
from dteps.pipeline.cache import SolveCache
from dteps.pipeline.options import Guarantee, Learning, Searching
from dteps.problem.fit import require_fit
from dteps.problem.instance import Instance
from dteps.problem.reading import Source
from dteps.problem.recent import load_recent
from dteps.search.budget import EXACT_WORK
from dteps.search.candidate import Candidate
from dteps.search.iterated import TINY, is_tight
from dteps.support.observer import Observer
from dteps.support.stages import Log
from dteps.support.tolerance import Tolerance
from dteps.tree.draft import Draft
from dteps.tree.tree import Tree
from dteps.version import __version__


def load(
    model: Source,
    property: str | None,
    constants: Mapping[str, Any] | str,
    properties: Path | None,
    log: Log,
) -> Instance:
    with log.stage("load") as figures:
        instance = load_recent(model, property, constants, properties, log.observer)
        figures["states"] = instance.problem.mdp.states
    return instance


def solve(instance: Instance, tolerance: Tolerance, cache: SolveCache | None, log: Log) -> Solution:
    """In doubles; at ε = 0 then in rationals."""

    def in_doubles() -> Solution:
        figures["solved"] = 1
        problem = instance.problem
        return solver.solve(problem.mdp, problem.objective, False)

    def shared(exact: bool, compute: Callable[[], Solution]) -> Solution:
        return cache.solution(instance, exact, compute) if cache else compute()

    with log.stage("solve") as figures:
        solution = shared(False, in_doubles)
        if not tolerance.eps:
            return shared(True, solution.exactly)
        anticipate_optimum(solution)
        return solution


def dataset(kind: InitialDataset, solution: Solution, guarantee: Guarantee, log: Log) -> Dataset:
    with log.stage("dataset") as figures:
        initial = kind.build(solution, guarantee.forbid)
        if guarantee.adversary:  # an adversary need not make progress, as chance does
            free = initial.uniform & solution.mdp.all_choices(initial.allowed)
            initial = replace(initial, uniform=free)
        figures["rows"] = len(initial.states)
    return initial


def reduce(
    initial: Dataset, kinds: Sequence[Reduction], solution: Solution, guarantee: Guarantee, log: Log
) -> Dataset:
    with log.stage("reduce") as figures:
        reduced = reductions.reduce(initial, kinds, solution, guarantee.tolerance, guarantee.forbid)
        figures["rows"] = len(reduced.states)
    return reduced


def learn(
    dataset: Dataset,
    options: Learning,
    instance: Instance,
    solution: Solution,
    guarantee: Guarantee,
    log: Log,
) -> tuple[Candidate, Samples]:
    with log.stage("learn") as figures:
        candidate, samples = _learned(dataset, options, instance, solution, guarantee, log.observer)
        figures |= candidate.figures()
    return candidate, samples


def prune(
    candidate: Candidate, samples: Samples, pruning: GreedyPruning | None, log: Log
) -> Candidate:
    if pruning:
        with log.stage("prune") as figures:
            judge = candidate.evaluator.excess
            draft = pruning.prune(candidate.draft, samples, judge, log.observer)
            candidate = replace(candidate, draft=draft)
            figures |= candidate.figures()
    return candidate


def resume(
    learned: Candidate, file: Path, instance: Instance, guarantee: Guarantee, observer: Observer
) -> Candidate:
    """Adopt the user's tree."""
    tree = Tree.load(file)
    require_fit(tree, instance.source, observer)
    if unknown := tree.names - {*instance.problem.constants, *instance.problem.columns()}:
        raise InputError(f"{file} reads {min(unknown)}, a memory that this property lacks")
    return adopt(learned, tree, guarantee)


def adopt(learned: Candidate, tree: Tree, guarantee: Guarantee) -> Candidate:
    """With this tree as the search's first idea, and as the tree to beat if it is better."""
    vocabulary, idea = learned.vocabulary.adopt(tree)
    evaluator = evaluator_for(learned.evaluator.solution, vocabulary, guarantee)
    better = len(idea) <= len(learned) and evaluator.excess(idea) <= 1
    draft = idea if better else learned.draft
    return replace(learned, draft=draft, vocabulary=vocabulary, evaluator=evaluator, idea=idea)


def search(
    start: Candidate, options: Searching, instance: Instance, guarantee: Guarantee, log: Log
) -> Candidate:
    """Bound the size from below, and search until the tree meets the bound."""
    observer, certified = log.observer, _certifier(start, instance, guarantee)
    with log.stage("search") as figures:
        bound = SizeBound(start, guarantee.tolerance, certified, options.method.effort, observer)
        bounded = _offered(bound.before_search(start), start, observer)
        observer.bounded(bounded.lower_bound)
        found, count = options.method.shrink(bounded, options.seed, options.workers, observer)
        found = _offered(bound.after_search(found), found, observer)
        figures |= found.figures() | {"evaluations": count + bound.evaluations}
    return found


def may_lose_to_optimal(found: Candidate, observer: Observer) -> bool:
    """Whether ε buys so little, and the tree is so large, that luck counts for more."""
    settled = len(found) <= max(found.lower_bound, TINY) or observer.should_stop()
    return not settled and is_tight(found.evaluator.twin())


def solve_if_cheap(found: Candidate, effort: float) -> Solution | None:
    """In rationals."""
    try:
        return found.evaluator.solution.exactly(Meter(effort * EXACT_WORK))
    except (TooDearError, UnsupportedError):
        return None


def search_again(
    failed: Candidate, options: Searching, instance: Instance, guarantee: Guarantee, log: Log
) -> Candidate | None:
    """From the best earlier tree that passes its certificate, now certifying each better one."""
    certified = _certifier(failed, instance, guarantee)
    with log.stage("search") as figures:
        if (draft := next(filter(certified, reversed(failed.history)), None)) is None:
            return None
        (start := replace(failed, draft=draft, idea=None, history=())).offer(log.observer)
        method, seed, workers = options.method, options.seed + 1, options.workers
        found, count = method.shrink(start, seed, workers, log.observer, certified)
        figures |= found.figures() | {"evaluations": count}
    return found


def certify(candidate: Candidate, instance: Instance, guarantee: Guarantee, log: Log) -> Result:
    solution, tolerance = candidate.evaluator.solution, guarantee.tolerance
    with log.stage("certify") as figures:
        tree = _readable(candidate.tree(), instance, solution, guarantee)
        certificate = certificate_of(tree, instance, solution, guarantee)
        figures |= {"nodes": tree.nodes, "value": certificate.value, "gap": certificate.gap}
    claim = {"eps": float(tolerance.eps), "tolerance": tolerance.mode, **certificate.to_json()}
    if guarantee.adversary:
        claim["fallback"] = guarantee.fallback
    minimal = certificate.ok and tree.nodes <= candidate.lower_bound
    return Result(
        replace(tree, about={**tree.about, **claim}),
        certificate,
        tolerance,
        instance,
        solution,
        candidate.dataset,
        tuple(log.stages),
        f"no smaller tree is within ε using {candidate.scope}" if minimal else None,
        log.observer.should_stop(),
        candidate.lower_bound,
        candidate.scope,
        guarantee.fallback,
    )


def _readable(tree: Tree, instance: Instance, solution: Solution, guarantee: Guarantee) -> Tree:
    stated = instance.stated
    problem = stated.problem if stated else instance.problem
    matters = np.zeros(problem.mdp.states, bool)
    # A constraint can still be open where the objective is decided.
    for objective in (
        problem.objective,
        *(c.objective for c in (stated.constraints if stated else ())),
    ):
        states = induce(
            tree, replace(instance, problem=replace(problem, objective=objective))
        ).states
        # A surrogate does not know where the choice matters.
        over = objective.goal | objective.avoid if stated or guarantee.forbid else solution.settled
        matters[states] |= ~over[states]
    states = np.flatnonzero(matters & (problem.mdp.fanout > 1))
    return readable(tree, problem, instance.source, states, instance.glossary)


def certificate_of(
    tree: Tree, instance: Instance, solution: Solution, guarantee: Guarantee
) -> Certificate:
    terms = guarantee.tolerance, guarantee.exact, guarantee.forbid, guarantee.adversary
    return certification.certify(tree.dumps(), instance, solution, *terms)


def _certifier(
    candidate: Candidate, instance: Instance, guarantee: Guarantee
) -> Callable[[Draft], bool]:
    tree, solution = candidate.vocabulary.tree, candidate.evaluator.solution
    return lambda draft: certificate_of(tree(draft), instance, solution, guarantee).ok


def _offered(new: Candidate, old: Candidate, observer: Observer) -> Candidate:
    if len(new) >= len(old):
        return new
    new.offer(observer)
    return replace(new, history=(*old.history, old.draft))


def _learned(
    dataset: Dataset,
    options: Learning,
    instance: Instance,
    solution: Solution,
    guarantee: Guarantee,
    observer: Observer,
) -> tuple[Candidate, Samples]:
    def again(**changes: Any) -> tuple[Candidate, Samples]:
        changed = replace(options, **changes)
        return _learned(dataset, changed, instance, solution, guarantee, observer)

    problem, families, seed = instance.problem, options.predicates, options.seed
    going = ~(solution.over if guarantee.forbid else solution.settled)
    states = np.flatnonzero(dataset.contains | (going & (problem.mdp.fanout > 1)))
    vocabulary = Vocabulary.build(problem, states, families, options.actions, dataset, seed)
    weight = options.impurity.weigh(dataset, solution, seed)
    samples = Samples.of(problem, dataset, vocabulary, weight, guarantee.forbid)
    if not any(isinstance(family, Axis) for family in families) and not samples.separable:
        return again(predicates=(*families, Axis()))
    evaluator = evaluator_for(solution, vocabulary, guarantee)
    draft = options.learner.learn(samples, options.stopping, evaluator.excess, observer)
    if not weight[dataset.states].all() and evaluator.excess(draft) > 1:
        observer.warn("the states without weight matter: learning again with uniform weights")
        return again(impurity=Uniform())
    if instance.built.listed is not None and evaluator.excess(draft) > 1:
        refuse_twins(samples, vocabulary, instance)
    about = {
        "model": Path(instance.source.path).name,
        "digest": instance.source.digest,
        "property": instance.property,
        "dteps": __version__,
    }
    return Candidate(draft, vocabulary, evaluator, dataset, about=about), samples


def evaluator_for(solution: Solution, vocabulary: Vocabulary, guarantee: Guarantee) -> Evaluator:
    table = vocabulary.problem.origin, vocabulary.row_of, vocabulary.bins, vocabulary.selects
    return Evaluator(solution, guarantee.tolerance, guarantee.fallback, *table)
