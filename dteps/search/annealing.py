"""Policy iteration in the space of trees, under simulated annealing.

The energy of a tree is its number of tests plus its gap times a Lagrange multiplier. Changes are
found on a table of advantages, which predicts them to first order, and the model then accepts or
rejects each batch. The multiplier is steered so as to hold either the gap or the size.
"""

from collections.abc import Iterator

from dteps.evaluate.evaluator import Evaluator
from dteps.search import subtrees
from dteps.search.advantages import Advantages
from dteps.search.cegis import Cegis
from dteps.tree.draft import Draft

# Temperatures in tests. A cycle starts where a useless test is often kept, and ends where none is.
HOT, COLD = 0.6, 0.1
# The length of a cycle per node of the tree: this much work, within these numbers of proposals.
CYCLE_WORK, CYCLE_PROPOSALS = 0.04e9, (8, 60)
STEERING = 0.04  # the most that the multiplier changes per proposal; more would make it swing
FULL_STEERING = 0.2  # the relative error of the gap at which it changes by that much
CHEAPEST_GAP = 0.5  # tests; if the gap aimed at were worth fewer, the tree would wither
WALL = 4.0  # times the gap aimed at; beyond it the gap levels off, and the way back is lost
TRUST = 1.2  # the factor by which a batch grows when accepted, and shrinks when rejected
BATCH = 3.0  # the work of a batch at most, in units of the work of renewing the table
LONGEST_BATCH = 15e6  # work; on a large model, more moves would only fit the sample
# How much of the loss after a choice is held against it. All of it is right for one change, but
# rules out two that only work together.
FORESIGHTS = (1.0, 0.3, 0.0)
PRECISION = 1e-4  # of a proposal's gap
NEGLIGIBLE = 1e-100  # stands for a gap of 0, as an aim


def anneal(learner: Cegis, start: Draft) -> Iterator[Draft | None]:
    """Once a proposal, a draft within ε that is smaller than all before, or None."""
    evaluator, annealer, best = learner.evaluator, Annealer(learner), start
    allowed = float(evaluator.allowance.min())
    while True:
        for gap, draft in annealer.cycle(best, allowed):
            promising = gap <= allowed * (1 + 10 * PRECISION) and len(draft) < len(best)
            if found := promising and evaluator.excess(draft) <= 1:
                best = draft
            yield draft if found else None


def can_anneal(evaluator: Evaluator) -> bool:
    """An infinite value has no advantages to go by."""
    reduced = evaluator.reduced
    return bool(evaluator.bins.size and (reduced.row >= 0).any() and not reduced.endless.any())


class Annealer:
    def __init__(self, learner: Cegis) -> None:
        self._learner, self._evaluator = learner, learner.evaluator
        self._advantages = Advantages(learner.evaluator, learner.rng)

    def cycle(
        self, draft: Draft, aim: float, size: int | None = None, length: float = 1.0
    ) -> Iterator[tuple[float, Draft]]:
        """Proposals with their rough gaps, which stay near `aim`; or near `size`, if given."""
        learner, rng, advantages = self._learner, self._learner.rng, self._advantages
        nodes, aim, gap = length * (size or len(draft)), max(aim, NEGLIGIBLE), self._gap(draft)[0]
        scale, batch, done = len(draft) / 6 / aim, 1.0, 0.0
        before = learner.work
        advantages.update(draft)
        effort = int(min(BATCH * (learner.work - before), LONGEST_BATCH))
        while done < 1:
            temperature, before = HOT * (COLD / HOT) ** done, learner.work
            table = advantages.table(scale, FORESIGHTS[rng.integers(len(FORESIGHTS))])
            proposal, predicted, made = subtrees.anneal(
                draft, *table, learner.tests, temperature, batch, effort, learner.stream
            )
            theirs, count = self._gap(proposal)
            rise = (len(proposal) - len(draft)) / 2 + scale * (theirs - gap)
            # The table has already charged for the rise that it predicted.
            bar = max(predicted, 0) + temperature * rng.exponential()
            if theirs <= max(gap, WALL * aim) and not rise > bar:
                advantages.update(draft := proposal)
                gap, batch = theirs, batch * TRUST if made >= batch else batch
            else:
                advantages.note_rejected(count)
                batch = max(1.0, min(batch, made) / TRUST)
            if size is None:
                error = min(1.0, max(-1.0, (min(gap, 2 * aim) / aim - 1) / FULL_STEERING))
            else:
                error = 1.0 if len(draft) < size else -1.0 if len(draft) > size else 0.0
                if error < 0 and scale * aim <= CHEAPEST_GAP * (1 + STEERING):
                    aim *= 1 + STEERING  # it has to shrink, whatever that costs
                elif error >= 0:
                    aim = max(min(aim, gap), NEGLIGIBLE)
            scale *= 1 + STEERING * error
            scale = min(max(scale, CHEAPEST_GAP / aim), (len(draft) + 5) / aim)
            fewest, most = CYCLE_PROPOSALS
            done += min(max((learner.work - before) / CYCLE_WORK, 1 / most), 1 / fewest) / nodes
            yield theirs, proposal

    def _gap(self, draft: Draft) -> tuple[float, int]:
        """Its rough gap, and the number of steps that it has left in the evaluator."""
        evaluator = self._evaluator
        self._learner.round += 1
        count, _ = evaluator.explore(draft)
        gaps = evaluator.gaps_of(count, PRECISION)
        allowance = evaluator.allowance
        if allowance.all():  # in terms of the strictest initial state
            gaps = gaps * (allowance.min() / allowance)
        return float(gaps.max()), count
