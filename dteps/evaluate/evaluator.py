"""How far a draft is from optimal, in doubles. Fast, and no part of a certificate."""

from copy import copy

import numpy as np

from dteps.evaluate.arena import GONE, arena_of
from dteps.evaluate.trail import Chain, Trail, chain_of, expected_visits, walk
from dteps.mdp.linear import solve_blocks
from dteps.mdp.solution import Solution
from dteps.support.arrays import Bools, Floats, Ints
from dteps.support.tolerance import Tolerance
from dteps.tree.draft import ACTION, FEATURE, LEAF, UNIFORM, Draft

CAUTION = 1 + 1e-7  # a gap this close to ε is not worth a failed certificate
NO_BARS = np.empty(0)


class Evaluator:
    """`work` counts what it has done, in units of about a nanosecond, the same on any machine."""

    def __init__(
        self,
        solution: Solution,
        tolerance: Tolerance,
        forbid: bool,
        origin: Ints,
        row_of: Ints,
        bins: Ints,
        selects: Bools,
    ) -> None:
        self.solution, self.bins, self.selects = solution, bins, selects
        self.arena, self.choices = arena_of(solution, origin, row_of, forbid)
        self.trail = Trail.for_arena(self.arena)
        live = self.arena.start != GONE
        self.allowance = solution.allowance(tolerance)[live]
        _, first, index = np.unique(self.arena.start[live], return_index=True, return_inverse=True)
        self.starts = len(first)
        self._start_step = np.argsort(np.argsort(first))[index]
        self.first_action = int(forbid and len(selects) > 1)  # the first that a leaf may name
        self.evaluations = self.work = 0
        self.doubts = 0  # how often doubles could not solve a chain

    def twin(self) -> "Evaluator":
        """One with its own trail and counts, for another thread."""
        twin = copy(self)
        twin.trail = Trail.for_arena(self.arena)
        twin.evaluations = twin.work = 0
        return twin

    def walk(self, draft: Draft, limit: float = np.inf, bars: Floats = NO_BARS) -> tuple[int, int]:
        """Fill `trail`: see trail.walk."""
        draft = np.ascontiguousarray(draft, np.int32)
        count, failed = walk(self.arena, self.bins, self.selects, draft, self.trail, limit, bars)
        self.evaluations += 1
        self.work += 20_000 + 60 * count
        return count, failed

    def chain(self, count: int) -> Chain:
        self.work += 20_000 + 60 * count
        return chain_of(self.trail, count)

    def visits_of(self, chain: Chain, precision: float) -> Floats:
        visits, work = expected_visits(chain, self.starts, precision)
        self.work += 20_000 + 40 * len(visits) + 3 * work
        return visits

    def losses_of(self, chain: Chain) -> Floats:
        """What each step of the trail loses per visit."""
        count = len(chain.order)
        trapped = chain.order[chain.trapped]
        losses = self.trail.regret[:count].copy()
        losses[chain.order[chain.bottom]] = 0
        losses[trapped] = self.arena.stuck[self.trail.node[trapped]]
        return losses

    def to_go(self, chain: Chain, losses: Floats, precision: float) -> Floats:
        """The expected sum of the losses from each step on. Infinite if doubles cannot tell."""
        sums = np.zeros(len(losses))
        if losses.any():
            with np.errstate(over="ignore"):
                b = losses[chain.order] / chain.leave
            sums[chain.order], work = solve_blocks(chain.matrix, chain.begin, b, precision)
            self.work += 20_000 + 20 * len(sums) + 3 * abs(work)
            if work < 0 or not np.isfinite(sums).all() or sums.min() < -0.1 * sums.max():
                self.doubts += 1
                sums[:] = np.inf
        return np.maximum(sums, 0)

    def gaps_of(self, count: int, precision: float = 1e-10) -> Floats:
        """The gap of a whole trail in each initial state that has something at stake."""
        arena, trail, chain = self.arena, self.trail, self.chain(count)
        endless = arena.endless[trail.node[:count]]
        losses = np.where(endless, 0, self.losses_of(chain))
        if np.isinf(losses).any() or (arena.forbid and trail.fallback[:count].any()):
            return np.full(len(self.allowance), np.inf)
        gaps = self.to_go(chain, losses, precision)
        gaps[endless] = 0
        gaps[chain.order[endless[chain.order] & ~chain.winning]] = np.inf
        return gaps[self._start_step]

    def excess_of(self, gaps: Floats) -> float:
        with np.errstate(divide="ignore", over="ignore"):
            return float(np.max(gaps[gaps > 0] / self.allowance[gaps > 0], initial=0) * CAUTION)

    def excess(self, draft: Draft) -> float:
        """The gap in units of what is allowed. Above 1 it may be given as infinite."""
        leaves = draft[draft[:, FEATURE] == LEAF, ACTION]
        if self.first_action and UNIFORM in leaves:
            return np.inf
        count, failed = self.walk(draft, self.allowance.max(initial=0.0))
        return np.inf if failed >= 0 else self.excess_of(self.gaps_of(count))

    def gap(self, draft: Draft) -> float:
        """The largest gap of any initial state."""
        return float(self.gaps_of(self.walk(draft)[0]).max(initial=0))

    def reached(self, draft: Draft) -> Ints:
        """The states in which the tree decides something."""
        nodes = self.trail.node[: self.walk(draft)[0]]
        return self.arena.state[nodes[self.arena.row[nodes] >= 0]]
