"""How far a draft is from optimal, in doubles.

Unless it gets stuck, a tree's gap is the sum of visits times regret. That sum has no cancellation,
so it resolves gaps far below the rounding of the values themselves. The regrets are the solver's,
so a gap is no certificate.
"""

from copy import copy

import numpy as np

from dteps.evaluate.adversary import Adversary
from dteps.evaluate.chain import Chain, chain_of, expected_visits
from dteps.evaluate.exploration import OPEN, Exploration, explore
from dteps.evaluate.reduced import GONE, reduce_mdp
from dteps.mdp.linear import FAILED, ITERATED, error_bound, solve_blocks
from dteps.mdp.solution import Solution
from dteps.support.arrays import Bools, Floats, Ints
from dteps.support.tolerance import Tolerance
from dteps.tree.draft import ACTION, FEATURE, LEAF, UNIFORM, Draft

CAUTION = 1 + 1e-7  # a gap this close to ε is not worth a failed certificate
PRECISION = 1e-12  # asked of an iteration whose result decides something
LOOSE = 1e-3  # the share of a gap that its error bound may be, before elimination is tried
ADVERSARY_ROUNDS = 100  # of policy iteration, which rarely takes ten
NO_CUTOFFS, NO_PICKS = np.empty(0), np.empty(0, np.int64)

# Work is counted in units of about a nanosecond.
CALL_WORK, STEP_WORK, ENTRY_WORK = 20_000, 60, 3


class Evaluator:
    """`fallback` is uniform, forbid or any. `work` counts the same on any machine."""

    def __init__(
        self,
        solution: Solution,
        tolerance: Tolerance,
        fallback: str,
        origin: Ints,
        row_of: Ints,
        bins: Ints,
        selects: Bools,
    ) -> None:
        self.solution, self.bins, self.selects = solution, bins, selects
        self.reduced, self.choices = reduce_mdp(solution, origin, row_of, fallback)
        self.seen, start = Exploration.of(self.reduced), self.reduced.start
        self.allowance = solution.allowance(tolerance)[start != GONE]
        _, first, index = np.unique(start[start != GONE], return_index=True, return_inverse=True)
        self.starts = len(first)
        self.start_step = np.argsort(np.argsort(first))[index]
        self.first_action = int(self.reduced.forbid and len(selects) > 1)  # that a leaf may name
        self.evaluations = self.work = 0
        self._adversary = Adversary(self.reduced, selects) if self.reduced.adversarial else None
        self._undecided = False  # whether the last adversary may not be the worst
        branches = np.diff(self.reduced.first_branch[self.reduced.first_choice]).max(initial=0)
        widest = np.diff(solution.mdp.first_branch[solution.mdp.first_choice]).max()
        self.rounding = (branches + widest + 8) * 2.0**-51  # of a row of a chain, and its sum

    def twin(self) -> "Evaluator":
        """One with its own exploration and counts, for another thread."""
        twin = copy(self)
        twin.seen = Exploration.of(self.reduced)
        twin.evaluations = twin.work = 0
        return twin

    def explore(
        self,
        draft: Draft,
        limit: float = np.inf,
        cutoffs: Floats = NO_CUTOFFS,
        roots: Ints | None = None,
    ) -> tuple[int, int]:
        """Fill `seen`, as exploration.explore does. An adversary then picks its worst."""
        self.evaluations += 1
        self._undecided = False
        roots = self.reduced.start if roots is None else roots
        count, failed = self._explore(draft, roots, limit, cutoffs)
        if self._adversary is None or failed >= 0 or OPEN not in self.seen.choice[:count]:
            return count, failed
        if len(cutoffs) and (self.seen.regret[:count] > cutoffs[self.seen.node[:count]]).any():
            return count, failed  # it errs whatever the adversary does
        picks = self._worst_picks(self._adversary, draft, count)
        return self._explore(draft, roots, np.inf, cutoffs, picks)

    def chain(self, count: int) -> Chain:
        self.work += CALL_WORK + STEP_WORK * count
        return chain_of(self.seen, count)

    def visits_of(self, chain: Chain, precision: float, start: Floats | None = None) -> Floats:
        """From a weight per step; by default summed over the initial states."""
        if start is None:
            start = (np.arange(len(chain.order)) < self.starts).astype(float)
        visits, work = expected_visits(chain, start, precision)
        self._solved(chain, work)
        return visits

    def losses_of(self, chain: Chain) -> Floats:
        """What each step loses per visit."""
        trapped = chain.order[chain.trapped]
        losses = self.seen.regret[: len(chain.order)].copy()
        losses[chain.order[chain.bottom]] = 0
        losses[trapped] = self.reduced.stuck[self.seen.node[trapped]]
        return losses

    def to_go(self, chain: Chain, losses: Floats, precision: float) -> Floats:
        """An estimate of the expected sum of the losses from each step on, or infinity."""
        return self.sums_of(chain, losses, precision, None)[0]

    def sums_of(
        self, chain: Chain, losses: Floats, precision: float, checked: int | None
    ) -> tuple[Floats, Floats]:
        """`to_go`, and a bound on its error if the method was `checked` or a worse one."""
        sums, errors = np.zeros((2, len(losses)))
        if losses.any():
            with np.errstate(over="ignore"):
                system = chain.matrix, chain.leak, chain.begin, losses[chain.order] / chain.leave
            x, work, method = solve_blocks(*system, precision, False)
            self._solved(chain, work)
            if method == FAILED or not np.isfinite(x).all():
                return sums + np.inf, errors + np.inf
            sums[chain.order] = np.maximum(x, 0)
            if checked is not None and method >= checked:
                errors[chain.order], work = error_bound(*system, x, self.rounding)
                self._solved(chain, work)
        return sums, errors

    def finite_losses(self, chain: Chain) -> Floats | None:
        """The losses to sum. None if the graph shows that some initial state fails at any ε."""
        count = len(chain.order)
        endless = self.reduced.endless[self.seen.node[:count]]
        losses = np.where(endless, 0, self.losses_of(chain))
        if np.isinf(losses).any() or (self.reduced.forbid and self.seen.fallback[:count].any()):
            return None
        hopeless = chain.order[endless[chain.order] & ~chain.winning]
        return None if (hopeless < self.starts).any() else losses

    def gaps_of(self, count: int, precision: float | None = None) -> Floats:
        """The gap of the last exploration in each initial state that has something at stake.

        It is an upper bound, infinite if doubles cannot tell; with a `precision`, an estimate.
        """
        chain, starts = self.chain(count), self.start_step
        if (losses := self.finite_losses(chain)) is None or self._undecided:
            return np.full(len(starts), np.inf)
        if precision is not None:
            sums = self.to_go(chain, losses, precision)
        else:
            sums, errors = self.sums_of(chain, losses, PRECISION, ITERATED)
            if (errors[starts] > LOOSE * np.maximum(sums[starts], self.allowance)).any():
                sums, errors = self.sums_of(chain, losses, 0.0, ITERATED)
            sums = sums + errors
        return np.where(self.reduced.endless[self.seen.node[starts]], 0, sums[starts])

    def excess_of(self, gaps: Floats) -> float:
        with np.errstate(divide="ignore", over="ignore"):
            return float(np.max(gaps[gaps > 0] / self.allowance[gaps > 0], initial=0) * CAUTION)

    def excess(self, draft: Draft) -> float:
        """The gap in units of what is allowed. Above 1 it may be given as infinite."""
        leaves = draft[draft[:, FEATURE] == LEAF, ACTION]
        if self.first_action and UNIFORM in leaves:
            return np.inf
        count, failed = self.explore(draft, self.allowance.max(initial=0.0))
        return np.inf if failed >= 0 else self.excess_of(self.gaps_of(count))

    def gap(self, draft: Draft) -> float:
        """The largest gap of any initial state."""
        return float(self.gaps_of(self.explore(draft)[0]).max(initial=0))

    def reached(self, draft: Draft) -> Ints:
        """The states in which the tree may have to decide something."""
        nodes = self.seen.node[: self._explore(draft, self.reduced.start)[0]]
        return self.reduced.state[nodes[self.reduced.row[nodes] >= 0]]

    def _explore(
        self,
        draft: Draft,
        roots: Ints,
        limit: float = np.inf,
        cutoffs: Floats = NO_CUTOFFS,
        picks: Ints = NO_PICKS,
    ) -> tuple[int, int]:
        table = self.reduced, self.bins, self.selects, np.ascontiguousarray(draft, np.int32)
        count, failed = explore(*table, self.seen, roots, float(limit), cutoffs, picks)
        self.work += CALL_WORK + STEP_WORK * count
        return count, failed

    def _worst_picks(self, adversary: Adversary, draft: Draft, count: int) -> Ints:
        """Policy iteration on the nodes that the last exploration has left to the adversary."""
        nodes = self.seen.node[:count].copy()
        left = adversary.left_open(self.seen, count)
        picks, free, work = adversary.traps(self.seen, count, left)
        self.work += work
        values = np.zeros(len(picks))
        for _ in range(ADVERSARY_ROUNDS):
            chain = self.chain(self._explore(draft, nodes, picks=picks)[0])
            if (losses := self.finite_losses(chain)) is None or not losses.any():
                return picks
            values[nodes] = self.to_go(chain, losses, PRECISION)
            if np.isinf(values[nodes]).any():
                break
            if not adversary.improve(free, left, values, picks):
                return picks
        self._undecided = True
        return picks

    def _solved(self, chain: Chain, entries: int) -> None:
        self.work += CALL_WORK + STEP_WORK // 2 * len(chain.order) + ENTRY_WORK * entries
