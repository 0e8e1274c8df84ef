"""The stages of a run whose property has constraints."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from dteps.certify.result import Result
from dteps.errors import NoTreeError
from dteps.evaluate.evaluator import Evaluator
from dteps.learn.actions import Actions
from dteps.learn.polish import polish
from dteps.learn.predicates import Axis, Family
from dteps.learn.vocabulary import Vocabulary
from dteps.mdp.model import Objective
from dteps.mdp.solution import Solution, solve
from dteps.pipeline import steps, tradeoff
from dteps.pipeline.options import Guarantee
from dteps.problem.instance import Instance
from dteps.problem.objectives.constrained import Sums
from dteps.search.candidate import Candidate
from dteps.search.constrained import ConstrainedSearch, Limit
from dteps.support.stages import Log
from dteps.support.tolerance import OPTIMAL
from dteps.tree.draft import Draft
from dteps.tree.tree import Tree

# The optimal weights of the constraints leave a tie between a tree that misses them and one that
# meets them. These factors break it, and then lean ever more on the constraints.
CAUTIONS = (Fraction(1001, 1000), Fraction(2), Fraction(10**6))
LEAST_WEIGHT = Fraction(1, 1000)  # for a constraint that the optimum meets without trying

Learner = Callable[[Instance, Solution], Candidate]  # a tree that is optimal for an instance


@dataclass(frozen=True)
class Settings:
    predicates: tuple[Family, ...]
    actions: Actions
    effort: float
    seed: int
    ideas: tuple[Tree, ...] = ()


@dataclass(frozen=True, eq=False)
class _Watched(Candidate):
    """A candidate whose choices matter wherever they do to the objective or to a constraint."""

    watchers: tuple[Evaluator, ...] = ()

    def tree(self) -> Tree:
        reached = np.unique(np.concatenate([x.twin().reached(self.draft) for x in self.watchers]))
        tree = polish(self.vocabulary.tree(self.draft), self.vocabulary.problem, reached)
        return replace(tree, about=dict(self.about))


def frontier(
    instance: Instance, learn: Learner, settings: Settings, guarantee: Guarantee, log: Log
) -> Iterator[Result]:
    """Trees that meet the constraints, by rising size and falling gap, each certified for ε if it
    is within that and else for its own gap.
    """
    found = False
    for candidate in _candidates(instance, learn, settings, guarantee, log):
        result = steps.certify(candidate, instance, guarantee, log)
        if not result.certificate.ok and result.certificate.meets_constraints:
            result = tradeoff.for_gap_of(result, candidate, instance, guarantee, log)
        if result.certificate.ok:
            found = True
            yield result
    if not found:
        raise NoTreeError(
            "a controller that throws dice meets the constraints, but no tree that does was found"
        )


def smallest(results: Iterator[Result], size: int | None, guarantee: Guarantee, log: Log) -> Result:
    """The first that is within ε; or else, and if a size is given, the best."""
    best = None
    for result in results:
        if size is not None and result.tree.nodes > size:
            break
        best = result
        if size is None and result.tolerance == guarantee.tolerance:
            return result
    if best is None:
        raise NoTreeError(f"no tree of at most {size} nodes that meets the constraints was found")
    if best.tolerance != guarantee.tolerance and guarantee.tolerance.threshold:
        raise NoTreeError(
            "a controller that throws dice meets all thresholds, but no tree was found"
        )
    if best.tolerance != guarantee.tolerance:
        log.observer.warn(
            "no tree was found that meets the constraints within eps of the optimum, which may "
            f"need dice. This is the best that was: its gap is {best.certificate.gap:.3g}"
        )
    return best


def _candidates(
    instance: Instance, learn: Learner, settings: Settings, guarantee: Guarantee, log: Log
) -> list[Candidate]:
    assert instance.stated
    problem, constraints = instance.stated.problem, instance.stated.constraints
    sums, learned = Sums(problem, constraints), []
    for caution in CAUTIONS:
        weights = [Fraction(1), *(max(w, LEAST_WEIGHT) * caution for w in instance.stated.weights)]
        weighted = replace(instance, problem=replace(problem, objective=sums.regret(weights)))
        learned.append(learn(weighted, steps.solve(weighted, OPTIMAL, None, log)))

    with log.stage("search") as figures:
        families = (*settings.predicates, Axis())
        states, first = np.flatnonzero(problem.mdp.fanout > 1), learned[0]
        vocabulary = Vocabulary.build(
            problem, states, families, settings.actions, first.dataset, settings.seed
        )
        seeds = []
        for tree in (*settings.ideas, *(x.vocabulary.tree(x.draft) for x in learned)):
            vocabulary, draft = vocabulary.adopt(tree)
            seeds.append(draft)

        def evaluator(objective: Objective) -> Evaluator:
            return steps.evaluator_for(solve(problem.mdp, objective, False), vocabulary, guarantee)

        limits = []
        for constraint in constraints:
            solution = (own := evaluator(constraint.objective)).solution
            best = solution.objective.shown(solution.value[problem.mdp.initial[0]])
            slack, limit = constraint.threshold.slack(best), constraint.threshold.limit
            limits.append(Limit(own, float(slack), abs(float(limit)) or 1.0))
        objective, guide = evaluator(problem.objective), evaluator(instance.problem.objective)
        watchers = objective, *(limit.evaluator for limit in limits)
        start = _Watched(
            seeds[0], vocabulary, guide, first.dataset, about=first.about, watchers=watchers
        )

        def meets(draft: Draft) -> bool:
            tree = vocabulary.tree(draft)
            return steps.certificate_of(tree, instance, guide.solution, guarantee).meets_constraints

        search = ConstrainedSearch(vocabulary, objective, limits, meets, settings.seed)
        drafts = search.run(seeds, settings.effort, log.observer)
        figures["evaluations"] = search.moves
    return [replace(start, draft=draft) for draft in drafts]
