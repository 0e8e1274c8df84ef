"""Iterated local search: ask for two nodes fewer until that fails, perturb the tree, and go again.

Each generator here yields once a round, a draft within ε or None, so that the caller decides when
to stop.
"""

from collections.abc import Generator, Iterator

import numpy as np

from dteps.evaluate.evaluator import Evaluator
from dteps.search.cegis import Cegis
from dteps.tree.draft import ELSE, FEATURE, LEAF, THEN, Draft, compact, leaf

Rounds = Generator[Draft | None, None, Draft]

PERTURBATIONS = 2  # fruitless ones before a restart; twice as many for the best tree
REGROWTH = 0.7  # the share of restarts that grow a tree from a leaf
ROOM = 0.6, 1.5  # times the best size, for such a tree: tight room forces another structure
TIGHT = 1e-4  # a gap of this share of a single leaf's is nearly none, and searched for like none
TINY = 15  # nodes; a still smaller tree often has nothing in common with such a one
SPARE = 0.3  # the share of perturbations after which the tree may be larger
STRIDE = 16  # a stride, or the spare room, is at most two nodes in this many
DETOUR = 1.1  # times the best size; a larger tree is given up
IDLE_ROUNDS, IDLE_PER_NODE = 8, 0.25  # without progress, after which an attempt is given up
PROGRESS = 0.95  # the factor on the excess that counts as progress
ROUGH = 1.01  # the excess that `follow` gives can be this much too large


def iterate(
    learner: Cegis, first: Draft, best: Draft, idea: Draft | None
) -> Iterator[Draft | None]:
    """From `best` or from an idea that can be mended, and at times from the `first` tree again."""
    draft, allowance, start = best, learner.allowance, leaf(learner.tests.first_action)
    tight = is_tight(learner.evaluator)
    if idea is not None:
        draft = yield from attempt(learner, idea, len(best), best)
    while True:
        draft = yield from descend(learner, draft, len(best))
        draft = best = min(draft, best, key=len)
        learner.boost[:] = 0
        if tight and learner.rng.random() < (REGROWTH / 2 if allowance else REGROWTH):
            # With ε to spend, a tree far from optimal visits other states than a good one, and
            # teaches little. So a tree from a leaf is grown to be optimal.
            learner.allow(0)
            learner.redraw_pricing()
            room = int(learner.rng.uniform(*ROOM) * len(best)) + 4
            draft = yield from attempt(learner, start, room, best)
            learner.allow(allowance)
        elif allowance and len(best) <= TINY and learner.rng.random() < REGROWTH:
            learner.redraw_pricing()
            size = 3 + 2 * int(learner.rng.integers(max(1, len(best) // 2 - 1)))
            draft = yield from attempt(learner, start, size, best)
        elif allowance:
            learner.redraw_pricing(optimism=0)
            draft = first if learner.rng.random() < 0.5 else best


def is_tight(evaluator: Evaluator) -> bool:
    """Whether ε is next to nothing beside what is at stake."""
    if not (allowance := float(evaluator.allowance.sum())):
        return True
    count, failed = evaluator.explore(leaf(evaluator.first_action), allowance / TIGHT)
    return failed >= 0 or allowance < TIGHT * min(evaluator.gaps_of(count, ROUGH - 1).max(), 1e300)


def descend(learner: Cegis, draft: Draft, to_beat: int) -> Rounds:
    """Perturb and tighten for as long as that helps. On the way, the tree may grow a little."""
    rng, failures = learner.rng, 0
    draft = record = yield from tighten(learner, draft)
    while failures < PERTURBATIONS * (1 + (len(record) <= to_beat)):
        learner.redraw_pricing()
        spare = 2 * int(rng.integers(2 + len(draft) // STRIDE)) * (rng.random() < SPARE)
        found = yield from attempt(learner, perturbed(draft, rng), len(draft) + spare, draft)
        if found is not draft:
            draft = yield from tighten(learner, found)
        failures = 0 if len(draft) < len(record) else failures + 1
        if len(draft) <= len(record):
            record = draft
        elif len(draft) > DETOUR * len(record) + 2:
            draft = record
    return record


def tighten(learner: Cegis, draft: Draft) -> Rounds:
    """Ask for fewer nodes, in growing strides, until even two fewer cannot be had."""
    stride = 2
    while len(draft) > 1:
        found = yield from attempt(learner, draft, max(1, len(draft) - stride), draft)
        if found is not draft:
            draft, stride = found, min(2 * stride, max(2, len(found) // STRIDE * 2))
        elif stride > 2 or not learner.penalty:
            stride = 2
            learner.redraw_pricing(optimism=0)
        else:
            break
    return draft


def attempt(learner: Cegis, draft: Draft, size: int, otherwise: Draft) -> Rounds:
    """A draft within ε of at most this size, near the given one. Gives up once it stalls."""
    least, idle = np.inf, 0
    while idle < IDLE_ROUNDS + IDLE_PER_NODE * size:
        excess = learner.follow(draft)
        if len(draft) <= size:
            if excess <= ROUGH and learner.evaluator.excess(draft) <= 1:
                yield draft
                return draft
            if excess < PROGRESS * least:
                least, idle = excess, 0
        idle += 1
        yield None
        draft = learner.step(draft, size)
    return otherwise


def perturbed(draft: Draft, rng: np.random.Generator) -> Draft:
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
