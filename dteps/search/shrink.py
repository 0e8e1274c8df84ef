"""The anytime loop: ask for two nodes fewer until that fails, then shake the tree and go again."""

from collections.abc import Generator, Iterator

import numpy as np

from dteps.search.climber import Climber, K
from dteps.tree.draft import ELSE, FEATURE, LEAF, THEN, Draft, compact, leaf


def shrink(climber: Climber, start: Draft, idea: Draft | None) -> Iterator[Draft | None]:
    """Goes on for ever, and yields once a round: a draft within ε, or None."""
    rng = climber.rng
    best = anchor = start
    if idea is not None and idea is not start:
        anchor = yield from attempt(climber, idea, len(start), fallback=start)
    while True:
        anchor = record = yield from slim(climber, anchor)
        failures = 0
        while failures < K["shakes"] * (1 + K["fav"] * (len(record) <= len(best))):
            climber.change_tack()
            spare = 2 * int(rng.integers(2 + len(anchor) // 16)) * (rng.random() < K["up"])
            found = yield from attempt(climber, shaken(anchor, rng), len(anchor) + spare)
            failures += 1
            if found is not None:
                anchor = yield from slim(climber, found)
            if len(anchor) <= len(record):
                failures *= len(anchor) == len(record)
                record = anchor
            elif len(anchor) > (1 + K["slack"]) * len(record) + 2:
                anchor = record
        best = min(record, best, key=len)
        climber.pressure[:] = 0
        anchor = best
        if rng.random() < K["restart"]:
            climber.change_tack()
            seedling = leaf(climber.tests.first_action)
            anchor = yield from attempt(
                climber,
                seedling,
                int(rng.uniform(K["lo"], K["room"]) * len(best)) + 4,
                fallback=best,
            )


def slim(climber: Climber, draft: Draft) -> Generator[Draft | None, None, Draft]:
    """Ask for fewer nodes, in growing strides, until two fewer are too much."""
    stride = 2
    while len(draft) > 1:
        found = yield from attempt(climber, draft, max(1, len(draft) - stride))
        if found is not None:
            draft, stride = found, min(2 * stride, max(2, len(found) // 16 * 2))
        elif stride > 2 or not climber.toll:
            stride, climber.toll, climber.farsighted = 2, K["toll"], False
        else:
            break
    return draft


def attempt(
    climber: Climber, draft: Draft, size: int, fallback: Draft | None = None
) -> Generator[Draft | None, None, Draft | None]:
    """A draft within ε of at most this size, near the given one."""
    least, idle = np.inf, 0
    while idle < K["base"] + K["patience"] * size:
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
    return fallback


def shaken(draft: Draft, rng: np.random.Generator) -> Draft:
    """With one subtree cut down to a leaf, or with one of its tests lifted to its top."""
    draft = compact(draft)
    inner = np.flatnonzero(draft[:, FEATURE] != LEAF)
    if not len(inner):
        return draft
    sizes = np.ones(len(draft), int)
    for node in inner[::-1]:
        sizes[node] += sizes[draft[node, THEN:]].sum()
    odds = sizes[inner] ** K["big"]
    top = rng.choice(inner, p=odds / odds.sum())
    below = np.arange(top, top + sizes[top])
    roll = rng.random()
    if roll < K["cut"]:
        draft[top] = draft[rng.choice(below[draft[below, FEATURE] == LEAF])]
    elif roll < K["cut"] + K["lift"]:
        test = draft[rng.choice(below[draft[below, FEATURE] != LEAF])].copy()
        copies = []
        for side in (THEN, ELSE):
            test[side] = len(draft) + len(copies) * len(below)
            copies.append(draft[below] + np.array([0, 0, 0, 1, 1], np.int32) * (test[side] - top))
        draft[top] = test
        draft = np.concatenate([draft, *copies], dtype=np.int32)
        draft[draft[:, FEATURE] == LEAF, THEN:] = 0
    return compact(draft)
