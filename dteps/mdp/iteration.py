"""Policy iteration in doubles. Its results are candidates: nothing here is trusted."""

from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np

from dteps.mdp.equations import TERMINALS
from dteps.mdp.graph import strong_components
from dteps.mdp.linear import FAILED, Matrix, solve_blocks
from dteps.mdp.model import Mdp
from dteps.mdp.segments import drifts
from dteps.support.arrays import Floats, Ints
from dteps.support.kernels import kernel

NOISE = 1e-14  # relative gains below this are taken for rounding
ROUNDS = 300
SWEEPS = 8  # between two solves; sweeps are the cheaper way to carry an improvement far


def advantages(mdp: Mdp, reward: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Q(s, a) - V(s) per choice, and the sum of the magnitudes of its terms.

    Summing differences of values makes loops cancel exactly, however slowly they leak.
    """
    branches = mdp.first_branch, mdp.owner, mdp.target, mdp.probability.floats
    drift, magnitude = drifts(*branches, np.ascontiguousarray(values, float))
    return reward + drift, np.abs(reward) + magnitude


def evaluate(chain: Mdp, reward: Floats, start: Floats) -> Floats:
    """The values of a proper chain, by refining `start`, which has the terminals' values."""
    order, begin = strong_components(
        chain.first_branch, chain.target, np.arange(chain.states, dtype=np.int32)
    )
    branches = chain.first_branch, chain.target, chain.probability.floats
    matrix, leave = _reordered(branches, order)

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


@kernel(error_model="numpy", nogil=True)
def _reordered(chain: Matrix, order: Ints) -> tuple[Matrix, Floats]:
    """The chain in this order, given that a step leaves its state; and the chance that it does."""
    first, target, probability = chain
    place = np.empty(len(order), np.int32)
    for row in range(len(order)):
        place[order[row]] = row
    begins, leave = np.zeros(len(order) + 1, np.int64), np.zeros(len(order))
    column, weight = np.empty(len(target), np.int32), np.empty(len(target))
    for row, state in enumerate(order):
        end = begins[row]
        for at in range(first[state], first[state + 1]):
            if target[at] != state:
                column[end], weight[end] = place[target[at]], probability[at]
                leave[row] += probability[at]
                end += 1
        for at in range(begins[row], end):
            weight[at] /= leave[row]
        begins[row + 1], leave[row] = end, np.inf if state < TERMINALS else leave[row]
    return (begins, column[: begins[-1]], weight[: begins[-1]]), leave


def _factorise_and_solve(matrix: Matrix, b: Floats) -> Floats:
    from scipy.sparse import csr_array, eye_array
    from scipy.sparse.linalg import splu

    first, column, weight = matrix
    system = eye_array(len(b)) - csr_array((weight, column, first), shape=(len(b), len(b)))
    try:
        return splu(system.tocsc()).solve(b)
    except RuntimeError:  # singular in doubles
        return np.full(len(b), np.nan)


@kernel(error_model="numpy", nogil=True)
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
