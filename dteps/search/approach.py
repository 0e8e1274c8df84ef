"""The other way round: the size is given, and the gap is to be made small."""

from collections.abc import Callable

import numpy as np

from dteps.learn.vocabulary import Vocabulary
from dteps.search.climber import Climber
from dteps.search.enumeration import blamed_nodes, enumerate_trees
from dteps.support.arrays import Ints
from dteps.tree.draft import Draft


def approach(
    climber: Climber, draft: Draft, size: int, going: Callable[[], bool]
) -> tuple[float, Draft]:
    """The smallest gap found with at most `size` nodes, and its draft.

    The climber's allowance is always the gap to beat.
    """
    evaluator = climber.evaluator
    values = evaluator.solution.value[evaluator.solution.mdp.initial]
    scale = float(values[np.isfinite(values)].max(initial=0)) or 1.0
    gap = evaluator.gap(draft)
    best = (gap, draft) if len(draft) <= size else None
    climber.allow(scale if gap == np.inf else max(gap if best else 1.5 * gap, 1e-6 * scale))
    climber.follow(draft)
    while best is None or (best[0] > 0 and going()):
        if climber.round % 20 == 0 and best is not None:
            climber.change_tack(boldness=0.5)
            climber.follow(draft := best[1])
        draft = climber.step(draft, size)
        promising = climber.follow(draft) < evaluator.starts
        if best is None or promising or best[0] == np.inf:
            gap = evaluator.gap(draft)
            if best is None or gap < best[0]:
                best = gap, draft
                climber.allow(gap if 0 < gap < np.inf else scale)
    return best


def settle(
    climber: Climber,
    vocabulary: Vocabulary,
    gap: float,
    draft: Draft,
    size: int,
    going: Callable[[], bool],
) -> tuple[float, Draft]:
    """Improve on a draft of one or three nodes by trying them all, as far as the budget goes."""
    evaluator = climber.evaluator

    def refute(trial: Draft) -> Ints | None:
        count, failed = evaluator.explore(trial, evaluator.allowance.max())
        if failed < 0 and evaluator.excess_of(evaluator.gaps_of(count)) <= 1:
            return None
        return blamed_nodes(evaluator, count, failed)

    allowance = evaluator.allowance
    while gap > 0:
        evaluator.allowance = np.full_like(allowance, min(0.999 * gap, 1e300))
        if (better := enumerate_trees(size, evaluator, vocabulary, refute, going).draft) is None:
            break
        gap, draft = evaluator.gap(better), better
    evaluator.allowance = allowance
    return gap, draft
