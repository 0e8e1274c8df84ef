"""Visits and losses in the whole reduced MDP, for a tree that now and then plays optimally instead.

The tree's own seen says nothing about the states that a change would lead it to. This does.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import bicgstab

from dteps.evaluate.evaluator import Evaluator
from dteps.evaluate.exploration import leaf_of
from dteps.evaluate.reduced import GONE, ReducedMdp
from dteps.support.arrays import Bools, Floats, Ints
from dteps.support.kernels import kernel
from dteps.tree.draft import ACTION, Draft

GUIDANCE = 0.2  # the share of optimal steps
DISCOUNT = 1 - 1e-6  # optimal play may stay for ever, which would make the equations singular
PRECISION, ITERATIONS, RESTARTS = 1e-2, 300, 5


class Survey:
    """The figures are rough, since they only suggest changes. Each update starts from the last."""

    def __init__(self, evaluator: Evaluator, guide: Bools) -> None:
        """`guide` marks the choices that are optimal and make progress."""
        self._evaluator, reduced = evaluator, evaluator.reduced
        nodes, choices = len(reduced.state), len(reduced.origin)
        self._moves = sparse.csr_matrix(
            (DISCOUNT * reduced.probability, reduced.target, reduced.first_branch),
            (choices, nodes),
        )
        owner = np.repeat(np.arange(nodes), np.diff(reduced.first_choice))
        self._guide = guide / np.maximum(1, np.bincount(owner, guide))[owner]
        self._start = np.bincount(reduced.start[reduced.start != GONE], minlength=nodes).astype(
            float
        )
        finite = np.isfinite(reduced.regret)
        self.regret = np.where(
            finite, reduced.regret, 10 * reduced.regret[finite].max(initial=0) or 1
        )
        # From zero the residual would be the start alone, on which BiCGSTAB breaks down.
        self.visits, self.losses = np.full(nodes, 1 / nodes), np.zeros(nodes)

    def update(self, draft: Draft) -> None:
        evaluator, reduced = self._evaluator, self._evaluator.reduced
        own = _shares(reduced, evaluator.bins, evaluator.selects, draft)
        shares = (1 - GUIDANCE) * own + GUIDANCE * self._guide
        policy = sparse.csr_matrix((shares, np.arange(len(own)), reduced.first_choice))
        system = sparse.identity(len(self.visits), format="csr") - policy @ self._moves
        self.visits = self._solve(system.T.tocsr(), self._start, self.visits)
        self.losses = self._solve(system, policy @ self.regret, self.losses)

    def stakes(self, ahead: Floats) -> Floats:
        """Per node, its visits times how much its choices differ."""
        prices, first = self.regret + self._moves @ ahead, self._evaluator.reduced.first_choice[:-1]
        return self.visits * (
            np.maximum.reduceat(prices, first) - np.minimum.reduceat(prices, first)
        )

    def _solve(self, system: sparse.csr_matrix, b: Floats, guess: Floats) -> Floats:
        def count(_: Floats) -> None:
            self._evaluator.work += 100_000 + 3 * system.nnz + 15 * len(b)

        self._evaluator.work += 1_000_000 + 40 * system.nnz
        unit = b.max(initial=0) or 1.0  # the solver takes tiny numbers for a breakdown
        b, x = b / unit, guess / unit
        with np.errstate(all="ignore"):
            for _ in range(RESTARTS):
                x, status = bicgstab(
                    system, b, x, rtol=PRECISION, maxiter=ITERATIONS, callback=count
                )
                if status >= 0:
                    break
                x += b - system @ x  # a plain sweep leads out of a breakdown
        return unit * np.clip(np.nan_to_num(x), 0, 1 / (1 - DISCOUNT))


@kernel(nogil=True)
def _shares(reduced: ReducedMdp, bins: Ints, selects: Bools, draft: Draft) -> Floats:
    """The probability with which the tree takes each choice."""
    shares = np.ones(len(reduced.origin))
    for node in range(len(reduced.state)):
        low, high = reduced.first_choice[node], reduced.first_choice[node + 1]
        if high - low > 1:
            offered = selects[draft[leaf_of(draft, 0, bins, reduced.row[node]), ACTION]]
            taken = 0
            for choice in range(low, high):
                taken += offered[reduced.origin[choice]]
            for choice in range(low, high):
                shares[choice] = (
                    offered[reduced.origin[choice]] / taken if taken else 1 / (high - low)
                )
    return shares
