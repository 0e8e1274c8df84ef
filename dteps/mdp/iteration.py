"""Policy iteration in doubles. Its results are candidates: nothing here is trusted."""

from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np

from dteps.mdp.equations import TERMINALS
from dteps.mdp.graph import strong_components
from dteps.mdp.linear import FAILED, Matrix, solve_blocks
from dteps.mdp.model import Mdp
from dteps.support.arrays import Floats, Ints, offsets, spans
from dteps.support.kernels import kernel

NOISE = 1e-14  # relative gains below this are taken for rounding
ROUNDS = 300
SWEEPS = 8  # between two solves; sweeps are the cheaper way to carry an improvement far


def advantages(mdp: Mdp, reward: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Q(s, a) - V(s) per choice, and the sum of the magnitudes of its terms.

    Summing differences of values makes loops cancel exactly, however slowly they leak.
    """
    steps = values[mdp.target] - np.repeat(values[mdp.owner], np.diff(mdp.first_branch))
    steps *= mdp.probability.floats
    first = mdp.first_branch[:-1]
    magnitude = np.abs(reward) + np.add.reduceat(np.abs(steps), first)
    return reward + np.add.reduceat(steps, first), magnitude


def leaving(mdp: Mdp) -> Floats:
    """The probability that each choice leads to another state."""
    moves = mdp.target != np.repeat(mdp.owner, np.diff(mdp.first_branch))
    return np.add.reduceat(mdp.probability.floats * moves, mdp.first_branch[:-1])


def evaluate(chain: Mdp, reward: Floats, start: Floats) -> Floats:
    """The values of a proper chain, by refining `start`, which has the terminals' values."""
    order, begin = strong_components(
        chain.first_branch, chain.target, np.arange(chain.states, dtype=np.int32)
    )
    place = np.empty(chain.states, np.int32)
    place[order] = np.arange(chain.states)
    branches = spans(chain.first_branch, order)
    row = np.repeat(np.arange(chain.states), np.diff(chain.first_branch)[order])
    column = place[chain.target[branches]]
    moves = column != row
    row, column, weight = row[moves], column[moves], chain.probability.floats[branches[moves]]
    leave = np.bincount(row, weight, chain.states).astype(float)
    leave[place[:TERMINALS]] = np.inf
    matrix = offsets(np.bincount(row, minlength=chain.states)), column, weight / leave[row]

    values, no_leak = start.copy(), np.zeros(chain.states)
    for _ in range(4):
        residual = advantages(chain, reward, values)[0][order] / leave
        correction, _, method = solve_blocks(matrix, no_leak, begin, residual, 1e-11, False)
        if method == FAILED:
            correction = _factorise_and_solve(matrix, residual)
        values[order] += correction
        if not np.any(np.abs(correction) > 1e-8 * np.abs(values[order])):
            break
    return values


def _factorise_and_solve(matrix: Matrix, b: Floats) -> Floats:
    from scipy.sparse import csr_array, eye_array
    from scipy.sparse.linalg import splu

    first, column, weight = matrix
    system = eye_array(len(b)) - csr_array((weight, column, first), shape=(len(b), len(b)))
    try:
        return splu(system.tocsc()).solve(b)
    except RuntimeError:  # singular in doubles
        return np.full(len(b), np.nan)


@kernel(error_model="numpy")
def _improve(
    first_choice: Ints, matrix: Matrix, reward: Floats, values: Floats, policy: Ints
) -> int:
    """One Gauss-Seidel sweep of value iteration. Returns how many nodes changed their choice."""
    first_branch, target, probability = matrix
    changed = 0
    for node in range(TERMINALS, len(values)):
        old, here = policy[node], values[node]
        best, best_gain, kept_gain, best_noise = old, -np.inf, 0.0, 0.0
        for choice in range(first_choice[node], first_choice[node + 1]):
            gain, scale, leave = reward[choice], abs(reward[choice]), 0.0
            for at in range(first_branch[choice], first_branch[choice + 1]):
                if target[at] != node:
                    gain += probability[at] * (values[target[at]] - here)
                    scale += probability[at] * abs(values[target[at]])
                    leave += probability[at]
            if leave > 0 and choice == old:
                kept_gain = gain / leave
            elif leave > 0 and gain / leave > best_gain:
                best, best_gain, best_noise = choice, gain / leave, NOISE * scale / leave
        if best_gain > kept_gain + best_noise + NOISE * abs(here):
            policy[node], kept_gain = best, best_gain
            changed += 1
        values[node] += kept_gain
    return changed


def iterate(mdp: Mdp, reward: Floats, policy: Ints, start: Floats) -> Iterator[tuple[Ints, Floats]]:
    """Ever better policies, with their values, for the largest reward. `policy` must be proper."""
    matrix = mdp.first_branch, mdp.target, mdp.probability.floats
    values = start
    for _ in range(ROUNDS):
        with np.errstate(all="ignore"):
            values = evaluate(mdp.under(policy), reward[policy], values)
        yield policy, values
        policy, values = policy.copy(), values.copy()
        sweeps = 0
        while sweeps < SWEEPS and _improve(mdp.first_choice, matrix, reward, values, policy):
            sweeps += 1
        if not sweeps or not np.isfinite(values).all():
            return


def optimise(
    mdp: Mdp, reward: Floats, policy: Ints, start: Floats, rounds: int = ROUNDS
) -> tuple[Ints, Floats]:
    """The last of `iterate`, or of its first rounds."""
    return deque(islice(iterate(mdp, reward, policy, start), rounds), maxlen=1)[0]
