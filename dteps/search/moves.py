"""Local changes to a draft, each the best of its kind on a weighted sample.

Parents precede their children throughout. A `stream` holds the state of a linear congruential
generator, and a count of the work done.
"""

import numpy as np

from dteps.search.sample import Sample, Tests
from dteps.support.arrays import Floats, Ints
from dteps.support.kernels import kernel
from dteps.tree.draft import ACTION, ELSE, EQUAL, FEATURE, LEAF, LEVEL, THEN, Draft

STATE, WORK = 0, 1
TIE = 1e-7  # scores closer than this share of what is at stake are equal
STEPS = 4  # on one sample; more would fit the sample rather than the model
DRIFT = 0.05  # the chance that a node changes to something as good, which crosses plateaus
PLACES = 3  # on a path, at which to try an insertion; each costs a search for a test
REMOVAL_NOISE = 0.6  # how far a removal may be from the cheapest, so that attempts differ
LEAST_LUCK = 0.2  # an action's score is multiplied by this plus a number between 0 and 1
GOOD_ENOUGH = 0.9  # of ε on the sample; the rest is left for the states outside it


@kernel()
def uniform(stream: Ints) -> float:
    """Uniform in [0, 1)."""
    stream[STATE] = stream[STATE] * 6364136223846793005 + 1442695040888963407
    return ((stream[STATE] >> 24) & (2**39 - 1)) / 2.0**39


@kernel(inline="always")
def action_of(draft: Draft, node: int, bins: Ints, row: int) -> int:
    """The action that a row arrives at from this node. Unsigned indices spare a check each."""
    at = np.uint64(node)
    while draft[at, FEATURE] != LEAF:
        value, level = bins[np.uint64(row), np.uint64(draft[at, FEATURE])], draft[at, LEVEL]
        holds = (value == level) | ((value < level) & (draft[at, EQUAL] == 0))
        at = np.uint64(draft[at, np.uint64(ELSE - holds)])
    return draft[at, ACTION]


@kernel(inline="always")
def passes(draft: Draft, node: int, bins: Ints, state: int) -> bool:
    level = bins[state, draft[node, FEATURE]]
    return level == draft[node, LEVEL] if draft[node, EQUAL] else level <= draft[node, LEVEL]


@kernel()
def best_test(
    tests: Tests, bins: Ints, members: Ints, gain: Floats, noise: float, stream: Ints
) -> tuple[float, int, int, int, bool]:
    """The test that picks out the members with the largest sum of `gain`.

    Returns that sum; feature, level and equal; and whether they are those that fail the test.
    It may miss the best by `noise`.
    """
    first, draws = tests.first_slot, tests.noise
    features = len(first) - 1
    sums = np.zeros(first[features])
    total = stake = 0.0
    for at, state in enumerate(members):
        amount = gain[at]
        if amount != 0:
            total += amount
            stake += abs(amount)
            row = np.uint64(state)
            for column in range(np.uint64(features)):
                sums[np.uint64(first[column] + bins[row, column])] += amount
            stream[WORK] += features
    stream[WORK] += 3 * len(sums) + 10 * features
    tie, shift = TIE * stake + noise + 1e-300, int(uniform(stream) * len(sums))
    best, found = -np.inf, (0.0, 0, 0, 0, False)
    for feature in range(features):
        luck = tie * draws[shift + len(sums) - feature]
        below, equality = 0.0, tests.equality[feature]
        for slot in range(first[feature], first[feature + 1]):
            here = sums[slot]
            below += here
            ranged = max(below, total - below)
            single = max(here, total - here) if equality else -np.inf
            score = max(ranged, single) + luck + 0.01 * tie * draws[shift + slot]
            if score > best:
                inside = here if single > ranged else below
                level, flip = slot - first[feature], total - inside > inside
                best, found = (
                    score,
                    (max(ranged, single), feature, level, int(single > ranged), flip),
                )
    return found


@kernel()
def preference(draft: Draft, sample: Sample, node: int, members: Ints) -> Floats:
    """What each member gains by going to the node's `then` rather than to its `else`."""
    gain, (bins, cost, _, weight) = np.empty(len(members)), sample
    for at, state in enumerate(members):
        then = cost[state, action_of(draft, draft[node, THEN], bins, state)]
        otherwise = cost[state, action_of(draft, draft[node, ELSE], bins, state)]
        gain[at] = weight[state] * (otherwise - then)
    return gain


@kernel()
def refit(draft: Draft, sample: Sample, tests: Tests, drift: float, stream: Ints) -> Floats:
    """Give each node the best test or action, with all others as they are. Returns the costs.

    A node that cannot do better still changes with probability `drift`, to something as good.
    """
    bins, cost, _, weight = sample
    size, actions = cost.shape
    order, costs = np.arange(size), np.empty(size)
    low, high = np.zeros(len(draft), np.int64), np.full(len(draft), size)
    for node in range(len(draft)):
        members = order[low[node] : high[node]]
        stream[WORK] += 30 * len(members)
        missed = 0.0
        if draft[node, FEATURE] == LEAF:
            for state in members:
                missed += cost[state, draft[node, ACTION]]
            if missed > 0 or (len(members) and uniform(stream) < drift):
                sums = np.zeros(actions)
                for state in members:
                    for action in range(actions):
                        sums[action] += weight[state] * cost[state, action]
                stream[WORK] += (len(members) + 10) * actions // 2
                best = np.inf
                for action in range(tests.first_action, actions):
                    score = (sums[action] + 1e-200) * (1 + TIE * uniform(stream))
                    if score < best:
                        best, draft[node, ACTION] = score, action
            for state in members:
                costs[state] = cost[state, draft[node, ACTION]]
            continue
        then, otherwise = draft[node, THEN], draft[node, ELSE]
        gain = preference(draft, sample, node, members)
        for at, state in enumerate(members):
            missed += max(0.0, -gain[at] if passes(draft, node, bins, state) else gain[at])
        if missed > 0 or uniform(stream) < drift:
            _, feature, level, equal, flip = best_test(tests, bins, members, gain, 0.0, stream)
            if flip:
                then, otherwise = otherwise, then
            set_node(draft, node, feature, level, equal, then, otherwise)
        middle = 0
        for at in range(len(members)):
            if passes(draft, node, bins, members[at]):
                members[middle], members[at] = members[at], members[middle]
                middle += 1
        low[then], high[otherwise] = low[node], high[node]
        high[then] = low[otherwise] = low[node] + middle
    return costs


@kernel()
def insert(draft: Draft, sample: Sample, tests: Tests, costs: Floats, stream: Ints) -> Draft:
    """Add a test and a leaf somewhere on the path of a state in which the draft errs."""
    bins, weight, cost = sample.bins, sample.weight, sample.cost
    size, actions = cost.shape
    culprit, total = -1, 0.0
    for state in range(size):
        if costs[state] > 0:
            total += weight[state] * costs[state]
            if uniform(stream) * total <= weight[state] * costs[state]:
                culprit = state
    if culprit < 0:
        return draft
    members: Ints = np.arange(size)
    gain = np.empty(size)
    best, place = 0.0, -1
    grown = np.zeros((len(draft) + 2, 5), np.int32)
    depth = node = 0
    while draft[node, FEATURE] != LEAF:
        node = draft[node, THEN if passes(draft, node, bins, culprit) else ELSE]
        depth += 1
    node, new = 0, len(draft)
    while True:
        if draft[node, FEATURE] == LEAF or uniform(stream) * depth < PLACES:
            # Of the actions that suit the culprit, favour those that mend its neighbours too.
            mends = np.zeros(actions)
            for state in members:
                if costs[state] > 0:
                    for action in range(actions):
                        saved = max(0.0, costs[state] - cost[state, action])
                        mends[action] += weight[state] * saved
                    stream[WORK] += actions
            chosen, most = -1, 0.0
            for action in range(tests.first_action, actions):
                if cost[culprit, action] < costs[culprit]:
                    score = mends[action] * (LEAST_LUCK + uniform(stream))
                    if score > most:
                        chosen, most = action, score
            if chosen >= 0:
                for at, state in enumerate(members):
                    gain[at] = weight[state] * (costs[state] - cost[state, chosen])
                won, feature, level, equal, flip = best_test(
                    tests, bins, members, gain, 0.0, stream
                )
                won = won * (1 + TIE * uniform(stream))
                if won > best:
                    best, place = won, node
                    then, otherwise = (node, new + 1) if flip else (new + 1, node)
                    set_node(grown, new, feature, level, equal, then, otherwise)
                    set_node(grown, new + 1, LEAF, chosen, 0, 0, 0)
        if draft[node, FEATURE] == LEAF:
            break
        side, kept = passes(draft, node, bins, culprit), 0
        for state in members:
            members[kept] = state
            kept += passes(draft, node, bins, state) == side
        stream[WORK] += 10 * len(members)
        members, node = members[:kept], draft[node, THEN if side else ELSE]
    if place < 0:
        return draft
    for node in range(new):
        for column in range(5):
            grown[node, column] = draft[node, column]
    return _redirected(grown, place, new)


@kernel()
def remove(draft: Draft, sample: Sample, surplus: int, stream: Ints) -> Draft:
    """Replace a node by one of its children, at the least cost per node of the surplus."""
    bins, cost, _, weight = sample
    loss, size = np.zeros(len(draft)), np.ones(len(draft), np.int64)
    for state in range(len(bins)):
        node, now = 0, cost[state, action_of(draft, 0, bins, state)]
        while draft[node, FEATURE] != LEAF:
            side = THEN if passes(draft, node, bins, state) else ELSE
            node, other = draft[node, side], draft[node, THEN + ELSE - side]
            loss[node] += weight[state] * (cost[state, action_of(draft, other, bins, state)] - now)
            stream[WORK] += 20
    best, place, heir = np.inf, 0, 0
    for node in range(len(draft) - 1, -1, -1):
        if draft[node, FEATURE] != LEAF:
            size[node] += size[draft[node, THEN]] + size[draft[node, ELSE]]
            for side in (THEN, ELSE):
                child = draft[node, side]
                score = (loss[child] + 1e-100) / min(size[child] + 1, surplus + 2)
                score += abs(score) * REMOVAL_NOISE * uniform(stream)
                if score < best:
                    best, place, heir = score, node, draft[node, THEN + ELSE - side]
    return _redirected(draft, place, heir)


@kernel(inline="always")
def set_node(
    draft: Draft, node: int, feature: int, level: int, equal: int, then: int, otherwise: int
) -> None:
    draft[node, FEATURE], draft[node, LEVEL], draft[node, EQUAL] = feature, level, equal
    draft[node, THEN], draft[node, ELSE] = then, otherwise


@kernel()
def _redirected(draft: Draft, old: int, new: int) -> Draft:
    """With the subtree at `new` in the place of `old`, in breadth-first order."""
    copy = np.empty((len(draft), 5), np.int32)
    source = np.empty(len(draft), np.int64)
    source[0] = new if old == 0 else 0
    here, count = 0, 1
    while here < count:
        node = source[here]
        for column in range(5):
            copy[here, column] = draft[node, column]
        if draft[node, FEATURE] != LEAF:
            for side in (THEN, ELSE):
                child = draft[node, side]
                source[count] = new if child == old and node != new else child
                copy[here, side] = count
                count += 1
        here += 1
    return copy[:count]


@kernel(nogil=True)
def descend(
    draft: Draft, sample: Sample, tests: Tests, size: int, rate: float, stream: Ints
) -> Draft:
    """Look for a draft of at most `size` nodes that is within ε on the sample.

    Each step adds the most useful test, takes away the least useful, and refits. States that stay
    wrong gain weight, which is what gets the search out of local minima.
    """
    draft = draft.copy()
    for step in range(STEPS + 1):
        while len(draft) > size:
            draft = remove(draft, sample, len(draft) - size, stream)
        costs = refit(draft, sample, tests, DRIFT, stream)
        total = 0.0
        for state in range(len(costs)):
            if costs[state] > 0:
                share = sample.mass[state] * costs[state]
                total += share
                sample.weight[state] += rate * sample.mass[state] * min(1.0, share)
        if total <= GOOD_ENOUGH or step == STEPS:
            break
        draft = insert(draft, sample, tests, costs, stream)
        if len(draft) > size:
            refit(draft, sample, tests, 0.0, stream)
    return draft
