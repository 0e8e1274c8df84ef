"""Proving that no controller over a set of actions is within ε, whatever it may test.

A state keeps the choices that the set selects, and the fallback if one of the actions is not
available there. Value iteration on the loss of that MDP, from 0 and rounded down, gives a lower
bound at every step. It follows the best choices only, as LAO* does.
"""

import numpy as np

from dteps.evaluate.evaluator import Evaluator
from dteps.evaluate.reduced import GONE, ReducedMdp
from dteps.support.arrays import Floats, Ints
from dteps.support.kernels import kernel
from dteps.tree.draft import UNIFORM

PASSES = 400  # at most; a set that has not failed by then is taken to survive
PATIENCE = 6  # passes that go on merely because losses are still spreading
GROWTH = 1.1  # per pass; a loss that grows faster is still on its way from far off
FALLBACK, NOTHING = -1, -2  # in place of a choice
TINY, HUGE = 1e-120, 1e150  # a probability that has underflowed, times HUGE, is lost in TINY


class ActionSets:
    """A set of actions is an integer with a bit for each. `evaluator` must be a refuting one."""

    def __init__(self, evaluator: Evaluator, most_work: float) -> None:
        self._evaluator, self._most_work = evaluator, float(most_work)  # for one set
        actions, origins = evaluator.selects.shape
        self._words = -(-actions // 64)
        bits = np.zeros((origins, 64 * self._words), bool)
        bits[:, :actions] = evaluator.selects.T
        self._offers = np.packbits(bits, axis=1, bitorder="little").view("<u8")
        selects = evaluator.selects
        self._origins = [int.from_bytes(np.packbits(row).tobytes(), "little") for row in selects]
        # The uniform choice, and the actions that select something that no other one includes.
        self.widest = 1 | sum(
            1 << action
            for action, own in enumerate(self._origins)
            if not any(own != other and not own & ~other for other in self._origins)
        )
        self._failing: list[int] = []
        self._surviving: list[int] = []

    def closure(self, actions: int) -> int:
        """With the actions that would give no state another option."""
        if not (actions & 1 << UNIFORM or self._evaluator.reduced.forbid):
            return actions  # a narrower action would bring in the fallback
        offered = 0
        for action, own in enumerate(self._origins):
            offered |= own * (actions >> action & 1)
        return actions | sum(1 << a for a, own in enumerate(self._origins) if not own & ~offered)

    def fails(self, actions: int) -> bool:
        """True is proved. False may only mean that the proof was not found."""
        actions = self.closure(actions)
        if any(actions & known == actions for known in self._failing):
            return True
        if any(actions & known == known for known in self._surviving):
            return False
        evaluator, reduced = self._evaluator, self._evaluator.reduced
        chosen = np.frombuffer(actions.to_bytes(8 * self._words, "little"), "<u8").copy()
        starts, down = reduced.start[reduced.start != GONE], 1 - evaluator.rounding
        limits = evaluator.allowance, down, self._most_work
        failed, work = _exceeds(reduced, self._offers, chosen, starts, *limits)
        evaluator.work += 50_000 + work
        (self._failing if failed else self._surviving).append(actions)
        return bool(failed)


@kernel(nogil=True)
def _exceeds(
    reduced: ReducedMdp,
    offers: Ints,
    chosen: Ints,
    starts: Ints,
    allowance: Floats,
    down: float,
    most_work: float,
) -> tuple[bool, int]:
    """Whether the least loss of some initial state exceeds its allowance, and the work."""
    size, target, first_branch = len(reduced.state), reduced.target, reduced.first_branch
    loss, visited = np.zeros(size), np.zeros(size, np.int16)
    path, chance = np.empty(size, np.int32), np.empty(size)
    cursor, end = np.empty(size, np.int64), np.empty(size, np.int64)
    before, work = np.zeros(len(starts)), size
    first_choice, probability, origin = reduced.first_choice, reduced.probability, reduced.origin
    regret, forbid, adversarial = reduced.regret, reduced.forbid, reduced.adversarial

    def backup(low: int, high: int) -> tuple[float, int]:
        """The least loss of a node's options, rounded down, and that option."""
        least, best, mean, worst, lacking = np.inf, NOTHING, 0.0, 0.0, False
        for word in range(len(chosen)):
            missing = chosen[word]
            for choice in range(low, high):
                missing &= ~offers[origin[choice], word]
            lacking |= missing != 0
        for choice in range(low, high):
            total = regret[choice]
            for branch in range(first_branch[choice], first_branch[choice + 1]):
                total += probability[branch] * loss[target[branch]]
            if total < np.inf:
                total = min(total * down, HUGE) if total > TINY else 0.0
            mean, worst = mean + total, max(worst, total)
            offered = high - low == 1
            for word in range(len(chosen)):
                offered |= offers[origin[choice], word] & chosen[word] != 0
            if offered and total < least:
                least, best = total, choice
        fallback = worst if adversarial else mean / (high - low) * down
        if lacking and not forbid and fallback < least:
            least, best = fallback, FALLBACK
        return least, best

    for turn in range(1, PASSES + 1):
        spreading = promising = False
        for index, start in enumerate(starts):
            depth = -1 if visited[start] == turn else 0
            path[0], chance[0], cursor[0], end[0], visited[start] = start, 1.0, 0, 0, turn
            while depth >= 0:
                node, at = path[depth], cursor[depth]
                while at < end[depth] and visited[target[at]] == turn:
                    at += 1
                if at == end[depth]:
                    low, high = first_choice[node], first_choice[node + 1]
                    least, choice = backup(low, high)
                    work += 40 + 12 * (first_branch[high] - first_branch[low])
                    spreading |= loss[node] == 0 < least or loss[node] < least == np.inf
                    loss[node] = max(loss[node], least)
                    # No need to look further where this loss alone would refute the path to it.
                    if least == np.inf or least * chance[depth] > 2 * allowance[index]:
                        depth -= 1
                        continue
                    at = first_branch[low if choice == FALLBACK else choice]
                    end[depth] = first_branch[high if choice == FALLBACK else choice + 1]
                    while at < end[depth] and visited[target[at]] == turn:
                        at += 1
                    if at == end[depth]:
                        depth -= 1
                        continue
                cursor[depth] = at + 1
                depth += 1
                path[depth], chance[depth] = target[at], chance[depth - 1] * probability[at]
                cursor[depth], end[depth], visited[target[at]] = 0, 0, turn
            if loss[start] > allowance[index]:
                return True, work
            hope = loss[start] + (loss[start] - before[index]) * (PASSES - turn)
            promising |= hope > allowance[index] or loss[start] > GROWTH * before[index] > 0
            before[index] = loss[start]
        if work > most_work or not (
            promising or (spreading and (turn < PATIENCE or not before.any()))
        ):
            break
    return False, work
