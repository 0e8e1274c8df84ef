"""Among trees of one size: fewer comparisons, then less of the uniform choice, then less gap."""

from collections.abc import Callable, Iterator

import numpy as np

from dteps.learn.vocabulary import Vocabulary
from dteps.search import moves
from dteps.search.cegis import Cegis
from dteps.search.sample import Sample
from dteps.support.arrays import Floats, Ints, spans
from dteps.tree.draft import (
    ACTION,
    ELSE,
    EQUAL,
    FEATURE,
    LEAF,
    LEVEL,
    THEN,
    UNIFORM,
    Draft,
    compact,
)

STATES = 4000  # that inform a proposal; the model then checks it
ALTERNATIVES = 3  # per leaf


def comparisons(draft: Draft, vocabulary: Vocabulary) -> int:
    return int(vocabulary.comparisons[draft[draft[:, FEATURE] != LEAF, FEATURE]].sum())


def simplify(
    learner: Cegis, vocabulary: Vocabulary, draft: Draft, going: Callable[[], bool]
) -> Draft:
    """Offer each node simpler tests or more available actions, and keep what ranks no worse."""
    evaluator = learner.evaluator

    def rank(trial: Draft) -> tuple[float, ...]:
        count, failed = evaluator.explore(trial, evaluator.allowance.max(initial=0.0))
        if failed >= 0 or (excess := evaluator.excess_of(evaluator.gaps_of(count))) > 1:
            return (np.inf,)
        deciding = evaluator.reduced.row[evaluator.seen.node[:count]] >= 0
        fallback = evaluator.seen.fallback[:count].sum() / max(1, deciding.sum())
        return comparisons(trial, vocabulary), round(fallback, 2), round(excess, 6)

    best = rank(draft := compact(draft))
    stale = True
    for node in range(len(draft)):
        if not going():
            break
        if stale:
            learner.follow(draft)
            nodes, sample = learner.uniform_sample(STATES)
        members = _arriving(draft, sample.bins, node)
        if draft[node, FEATURE] == LEAF:
            trials = _other_actions(learner, draft, node, nodes[members], sample.cost[members])
        else:
            trials = _other_tests(learner, vocabulary, draft, node, sample, members)
        stale = False
        for trial in trials:
            if (score := rank(trial)) <= best and score[0] < np.inf:
                draft, best, stale = trial, score, True
                break
    return compact(draft)


def _arriving(draft: Draft, bins: Ints, node: int) -> Ints:
    """The rows that pass through a node."""
    inside = np.ones(len(bins), bool)
    while node:
        parent, side = np.argwhere(draft[:, THEN:] == node)[0]
        column, level = bins[:, draft[parent, FEATURE]], draft[parent, LEVEL]
        inside &= (column == level if draft[parent, EQUAL] else column <= level) == (side == 0)
        node = parent
    return np.flatnonzero(inside)


def _other_actions(
    learner: Cegis, draft: Draft, node: int, nodes: Ints, cost: Floats
) -> Iterator[Draft]:
    reduced, own = learner.evaluator.reduced, draft[node, ACTION]
    origins = np.bincount(
        reduced.origin[spans(reduced.first_choice, nodes)], minlength=len(learner.offers)
    )
    available, total = origins @ learner.offers, cost.sum(axis=0)
    # An action that is never available goes after the uniform choice, which is what it means.
    order = np.lexsort((np.round(total, 9), -available))
    order = order[: np.flatnonzero(order == own)[0]]
    order = order[(total[order] <= total[own] + 1) & (order >= learner.tests.first_action)]
    for action in order[(available[order] > 0) | (order == UNIFORM)][:ALTERNATIVES]:
        trial = draft.copy()
        trial[node, ACTION] = action
        yield trial


def _other_tests(
    learner: Cegis, vocabulary: Vocabulary, draft: Draft, node: int, sample: Sample, members: Ints
) -> Iterator[Draft]:
    """The best test among ever more complex features, short of the node's own."""
    complexity = [column.feature.complexity[:2] for column in vocabulary.columns]
    own = complexity[draft[node, FEATURE]]
    gain = moves.preference(draft, sample, node, members)
    for features in range(1, len(complexity)):
        if complexity[features - 1] >= own:
            break
        if complexity[features - 1] != complexity[features]:
            tests = learner.tests._replace(first_slot=learner.tests.first_slot[: features + 1])
            _, *test, flip = moves.best_test(tests, sample.bins, members, gain, 0.0, learner.stream)
            trial = draft.copy()
            trial[node] = *test, *draft[node, [ELSE, THEN] if flip else [THEN, ELSE]]
            yield trial
