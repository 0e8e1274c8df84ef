"""The anytime loop: ask for two nodes fewer until that fails, then shake the tree and go again.

Each generator here yields once a round, a draft within ε or None, so that the caller decides when
to stop.
"""

from collections.abc import Generator, Iterator

import numpy as np

from dteps.search.climber import Climber
from dteps.tree.draft import ELSE, FEATURE, LEAF, THEN, Draft, compact, leaf

Rounds = Generator[Draft | None, None, Draft]
SHAKES = 2  # fruitless ones before a restart; twice as many for the best tree


def shrink(climber: Climber, start: Draft, idea: Draft | None) -> Iterator[Draft | None]:
    """From `start`, which is within ε, or from an idea that can be mended. It never ends."""
    best = draft = start
    if idea is not None:
        draft = yield from attempt(climber, idea, len(start), start)
    while True:
        draft = yield from explore(climber, draft, len(best))
        draft = best = min(draft, best, key=len)
        climber.pressure[:] = 0
        if climber.allowance:
            # With ε to spend, a tree far from optimal visits other states than a good one, and
            # teaches little. So do not grow from a leaf, but cut the first tree down another way.
            climber.change_tack(boldness=0)
            draft = start if climber.rng.random() < 0.5 else best
        elif climber.rng.random() < 0.7:
            climber.change_tack()
            room = int(climber.rng.uniform(0.6, 1.5) * len(best)) + 4
            draft = yield from attempt(climber, leaf(climber.tests.first_action), room, best)


def explore(climber: Climber, draft: Draft, to_beat: int) -> Rounds:
    """Shake and slim for as long as that helps. On the way, the tree may grow a little."""
    rng, failures = climber.rng, 0
    draft = record = yield from slim(climber, draft)
    while failures < SHAKES * (1 + (len(record) <= to_beat)):
        climber.change_tack()
        spare = 2 * int(rng.integers(2 + len(draft) // 16)) * (rng.random() < 0.3)
        found = yield from attempt(climber, shaken(draft, rng), len(draft) + spare, draft)
        if found is not draft:
            draft = yield from slim(climber, found)
        failures = 0 if len(draft) < len(record) else failures + 1
        if len(draft) <= len(record):
            record = draft
        elif len(draft) > 1.1 * len(record) + 2:
            draft = record
    return record


def slim(climber: Climber, draft: Draft) -> Rounds:
    """Ask for fewer nodes, in growing strides, until even two fewer cannot be had."""
    stride = 2
    while len(draft) > 1:
        found = yield from attempt(climber, draft, max(1, len(draft) - stride), draft)
        if found is not draft:
            draft, stride = found, min(2 * stride, max(2, len(found) // 16 * 2))
        elif stride > 2 or not climber.toll:
            stride = 2
            climber.change_tack(boldness=0)
        else:
            break
    return draft


def attempt(climber: Climber, draft: Draft, size: int, otherwise: Draft) -> Rounds:
    """A draft within ε of at most this size, near the given one. Gives up once it stalls."""
    least, idle = np.inf, 0
    while idle < 8 + size / 4:
        excess = climber.follow(draft)
        if len(draft) <= size:
            if excess <= 1.01 and climber.evaluator.excess(draft) <= 1:
                yield draft
                return draft
            if excess < 0.95 * least:
                least, idle = excess, 0
        idle += 1
        yield None
        draft = climber.step(draft, size)
    return otherwise


def shaken(draft: Draft, rng: np.random.Generator) -> Draft:
    """With one subtree cut down to a leaf, or with one of its tests lifted to its top."""
    draft = compact(draft)
    inner = np.flatnonzero(draft[:, FEATURE] != LEAF)
    if not len(inner):
        return draft
    last = top = rng.choice(inner)
    while draft[last, FEATURE] != LEAF:
        last = draft[last, ELSE]
    below = draft[top : last + 1]
    if rng.random() < 0.5:
        draft[top] = rng.choice(below[below[:, FEATURE] == LEAF])
        return compact(draft)
    copies = np.concatenate([below, below])
    copies[:, THEN:] += len(draft) - top
    copies[len(below) :, THEN:] += len(below)
    copies[copies[:, FEATURE] == LEAF, THEN:] = 0
    test = rng.choice(below[below[:, FEATURE] != LEAF])
    draft[top] = *test[:THEN], len(draft), len(draft) + len(below)
    return compact(np.concatenate([draft, copies]))
