"""Policy iteration in rationals, steered by doubles."""

import heapq
import math
from itertools import count

import numpy as np
from gmpy2 import mpq

from dteps.mdp import iteration
from dteps.mdp.equations import TERMINALS, Equations, first_of
from dteps.mdp.graph import strong_components
from dteps.mdp.model import nearest_doubles
from dteps.support.arrays import Floats, Ints, Objects, offsets, spans

Row = dict[int, mpq]
CONSTANT = -1  # the key of a row's constant term
ULP = 2.0**-52  # bounds the relative error of rounding to a double, in either direction
UNDERFLOW = 1e-305  # far above the absolute error of rounding a number that is too small
CLOSE = 1e-9  # relative gains below this are computed exactly, so that losses keep some digits
LEAPS = 25
HUGE = 1e200  # gains above this would overflow in a leap
TINY = 1e-200  # gains below this are rescaled before they underflow
OPERATION_WORK, LIMB_WORK = 700, 30  # in about nanoseconds; the gcd makes limbs count to the 1.5


class TooDearError(Exception):
    pass


class Meter:
    """Counts the work of arithmetic, which nothing foretells, and ends it at a limit."""

    def __init__(self, limit: float = math.inf) -> None:
        self.limited, self._left = limit < math.inf, limit

    def spend(self, operations: int, on: mpq) -> None:
        limbs = on.denominator.bit_length() / 64
        self._left -= operations * (OPERATION_WORK + LIMB_WORK * limbs**1.5)
        if self._left < 0:
            raise TooDearError


UNLIMITED = Meter()


def evaluate(chain: Equations, meter: Meter = UNLIMITED) -> Objects:
    """The exact values of a proper policy's equations."""
    mdp = chain.mdp
    order, begin = strong_components(
        mdp.first_branch, mdp.target, np.arange(mdp.states, dtype=np.int32)
    )
    first, target = mdp.first_branch.tolist(), mdp.target.tolist()
    probability, reward = mdp.probability.exact.tolist(), chain.reward.exact.tolist()
    values: list[mpq | None] = [mpq(0), mpq(1)] + [None] * (mdp.states - TERMINALS)
    nodes, ends = order.tolist(), begin.tolist()
    for block in range(TERMINALS, len(ends) - 1):
        rows: dict[int, Row] = {}
        for node in nodes[ends[block] : ends[block + 1]]:
            low, high, constant = first[node], first[node + 1], reward[node]
            if high - low == 1 and (known := values[target[low]]) is not None:
                values[node] = known + constant if constant else known
                continue
            row: Row = {}
            for at in range(low, high):
                if (known := values[target[at]]) is None:
                    row[target[at]] = row.get(target[at], 0) + probability[at]
                elif known:
                    constant = constant + probability[at] * known
            if meter.limited:
                meter.spend(2 * (high - low), constant)
            if row:
                rows[node] = {**row, CONSTANT: constant}
            else:
                values[node] = constant
        if rows:
            for node, row in reversed(_eliminate(rows, meter)):
                total = row.pop(CONSTANT)
                for other, weight in row.items():
                    term = values[other] if weight == 1 else weight * values[other]
                    total = total + term if total else term
                values[node] = total
                if meter.limited:
                    meter.spend(2 * len(row), total)
    return np.array(values, object)


def _eliminate(rows: dict[int, Row], meter: Meter) -> list[tuple[int, Row]]:
    """State elimination, cheapest first. Each returned row mentions only later ones."""
    users: dict[int, set[int]] = {node: set() for node in (*rows, CONSTANT)}
    for node, row in rows.items():
        for other in row:
            users[other].add(node)

    def fill(node: int) -> int:
        return (len(users[node]) - 1) * (len(rows[node]) - 2)

    queue = [(fill(node), node) for node in rows]
    heapq.heapify(queue)
    eliminated = []
    while queue:
        promised, node = heapq.heappop(queue)
        if fill(node) > promised:
            heapq.heappush(queue, (fill(node), node))
            continue
        row = rows.pop(node)
        if node in row:
            users[node].discard(node)
            scale = 1 / (1 - row.pop(node))
            row = {other: weight * scale for other, weight in row.items()}
        mine = users.pop(node)
        if meter.limited:
            meter.spend(2 * len(mine) * len(row), max(row.values(), key=lambda x: x.denominator))
        for other in row:
            if other != CONSTANT:
                users[other].discard(node)
                users[other] |= mine
        for user in mine:
            into = rows[user]
            share = into.pop(node)
            for other, weight in row.items():
                into[other] = into[other] + share * weight if other in into else share * weight
        eliminated.append((node, row))
    return eliminated


def gains(equations: Equations, values: Objects, choices: Ints) -> Objects:
    """How much better than `values` each of these choices is, exactly."""
    mdp = equations.mdp
    if not len(choices):
        return np.empty(0, object)
    width = np.diff(mdp.first_branch)[choices]
    branches = spans(mdp.first_branch, choices)
    terms = values[mdp.target[branches]]
    split = np.flatnonzero(np.repeat(width > 1, width))
    terms[split] *= mdp.probability[branches[split]].exact
    worth = np.add.reduceat(terms, offsets(width)[:-1])
    earning = np.flatnonzero(equations.reward.nonzero[choices])
    worth[earning] += equations.reward[choices[earning]].exact
    own = values[mdp.owner[choices]]
    # Most are ties, and comparing is much cheaper than subtracting.
    differ = np.flatnonzero(worth != own)
    gain = np.full(len(choices), mpq(0), object)
    gain[differ] = (worth[differ] - own[differ]) * (1 if equations.maximize else -1)
    return gain


def rounded_gains(equations: Equations, values: Objects, policy: Ints) -> Floats:
    """`gains` of every choice over the policy with these values, as doubles with the right sign.

    Doubles are believed only where they show a loss beyond their error. Rounding an input or an
    operation is off by ULP of the result, or by the least double if that underflows. The results
    are at most `magnitude` plus twice the state's own value, and an underflowing probability
    multiplies at most twice the largest value. An overflow makes the bound infinite or NaN.
    """
    mdp = equations.mdp
    doubles = nearest_doubles(values)
    size = np.abs(doubles)
    with np.errstate(all="ignore"):
        gain, magnitude = iteration.advantages(mdp, equations.reward.floats, doubles)
        gain *= 1 if equations.maximize else -1
        operations = np.diff(mdp.first_branch) + 6
        relative = np.maximum(operations * ULP, CLOSE) * (magnitude + 2 * size[mdp.owner])
        close = ~(gain < -relative - operations * UNDERFLOW * (1 + size.max()))
    close[policy], gain[policy] = False, 0
    exact = gains(equations, values, np.flatnonzero(close))
    sign = (exact > 0).astype(float) - (exact < 0).astype(float)
    gain[close] = sign * np.clip(np.abs(nearest_doubles(exact)), 1e-300, 1e300)
    return gain


def optimise(
    equations: Equations, policy: Ints, meter: Meter = UNLIMITED
) -> tuple[Ints, Objects, Floats]:
    """From a proper policy: an optimal one, its values, and the `rounded_gains` over them."""
    mdp = equations.mdp
    for leaps in count():
        values = evaluate(equations.under(policy), meter)
        gain = rounded_gains(equations, values, policy)
        better = gain > 0
        if not better.any():
            break
        # The plain step is sure to improve, and so to end. A leap mostly gets there at once.
        policy = np.where(mdp.any_choice(better), first_of(mdp, better), policy)
        if leaps < LEAPS and gain.max() < HUGE:
            leap = _leap(equations, values, gain, policy)
            policy = leap if equations.is_proper(leap) else policy
    return policy, values, gain


def _leap(equations: Equations, values: Objects, gain: Floats, policy: Ints) -> Ints:
    """With the gains as rewards, doubles resolve what is still to be won, however little."""
    if gain.max() < TINY:
        tiny = np.flatnonzero((gain != 0) & (gain > -TINY))
        exact = gains(equations, values, tiny)
        gain = np.where(gain == 0, 0, -1e100)
        gain[tiny] = np.maximum(exact / exact.max(), mpq(-1e100)).astype(float)
    start = np.zeros(equations.mdp.states)
    return iteration.optimise(equations.mdp, gain, policy, start, rounds=4)[0]
