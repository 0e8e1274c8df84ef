"""Random problems with a vocabulary, and what any tree over it is worth, in fractions."""

from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import product

import numpy as np

from dteps.dataset.initial import Controller
from dteps.evaluate.evaluator import Evaluator
from dteps.learn.actions import Commands
from dteps.learn.learners import TopDown
from dteps.learn.predicates import Axis, Relational
from dteps.learn.samples import Samples
from dteps.learn.vocabulary import Vocabulary
from dteps.mdp.model import Rationals
from dteps.mdp.solution import solve
from dteps.search.candidate import Candidate
from dteps.support.observer import Observer
from dteps.tree.draft import LEAF
from tests.dataset.oracle import Oracle

FALLBACKS = ("uniform", "forbid", "any")


def leaking(problem, seed):
    """With one branch of most choices made very rare."""
    random, mdp = np.random.default_rng(seed), problem.mdp
    shares = list(mdp.probability.exact)
    for low, high in zip(mdp.first_branch, mdp.first_branch[1:], strict=False):
        if high - low > 1 and random.random() < 0.8:
            rare = shares[high - 1] / 10 ** int(random.choice([4, 9, 13]))
            shares[low], shares[high - 1] = shares[low] + shares[high - 1] - rare, rare
    return replace(problem, mdp=replace(mdp, probability=Rationals.of(shares)))


class Small:
    def __init__(self, problem, tolerance, fallback, exact=True):
        self.problem, self.tolerance, self.fallback = problem, tolerance, fallback
        solution, forbid = solve(problem.mdp, problem.objective, exact), fallback == "forbid"
        dataset, states = Controller().build(solution, forbid), np.arange(problem.mdp.states)
        families = [Axis(), Relational()]
        self.vocabulary = words = Vocabulary.build(
            problem, states, families, Commands(), dataset, 0
        )
        table = problem.origin, words.row_of, words.bins, words.selects
        self.evaluator = Evaluator(solution, tolerance, fallback, *table)
        samples = Samples.of(problem, dataset, words, np.ones(len(states)), forbid)
        draft = TopDown().learn(samples, None, self.evaluator.excess, Observer())
        self.start = Candidate(draft, words, self.evaluator, dataset)
        self.oracle = Oracle(problem.mdp, problem.objective)
        self.optimum = self.oracle.values(tuple((c,) for c in solution.exactly().controller))
        self.controllers = cache(self._controllers)

    def widen_actions(self, random):
        """Let each action select further choices, as one that a user wrote may."""
        selects = self.vocabulary.selects
        selects[1:] |= random.random(selects[1:].shape) < 0.3
        self.controllers.cache_clear()

    def actions(self, draft):
        """The draft's action in each state."""

        def action(row, node=0):
            feature, level, equal, then, otherwise = draft[node]
            if feature == LEAF:
                return int(level)
            holds = row[feature] == level if equal else row[feature] <= level
            return action(row, then if holds else otherwise)

        return tuple(map(action, self.vocabulary.bins))

    def _controllers(self, actions):
        """All that a tree with these actions can be. None if it breaks `forbid`."""
        oracle, selects = self.oracle, self.vocabulary.selects[:, self.problem.origin]
        named = [
            tuple(c for c in choices if selects[action, c] or len(choices) == 1)
            for action, choices in zip(actions, oracle.choices, strict=True)
        ]
        mixed = tuple(own or every for own, every in zip(named, oracle.choices, strict=True))
        reach = oracle.chain(mixed)[1]
        reached = set().union(*(reach[start] for start in self.problem.mdp.initial))
        unnamed = [s for s in reached if not named[s] and not oracle.over[s]]
        if self.fallback == "forbid" and unnamed:
            return None
        if self.fallback != "any":
            return [mixed]
        free = {s for s in reached if not oracle.over[s]}
        options = [[(c,) for c in x] if s in free else [x] for s, x in enumerate(mixed)]
        return list(product(*options))

    def gap(self, draft):
        return self.gap_of(self.actions(draft))

    def gap_of(self, actions):
        if (controllers := self.controllers(actions)) is None:
            return np.inf
        pairs = (
            (self.oracle.values(controller)[start], self.optimum[start])
            for controller in controllers
            for start in self.problem.mdp.initial
        )
        return max(Fraction(0) if value == best else abs(value - best) for value, best in pairs)

    def within(self, actions):
        controllers = self.controllers(actions)
        return controllers is not None and all(
            self.oracle.within(controller, self.optimum, self.tolerance)
            for controller in controllers
        )

    def accepts(self, draft):
        return self.within(self.actions(draft))

    def random_draft(self, random, depth=3):
        rows, words = [], self.vocabulary

        def grow(depth):
            rows.append(row := [LEAF, random.integers(len(words.selects)), 0, 0, 0])
            here = len(rows) - 1
            if depth and random.random() < 0.8:
                feature = random.integers(len(words.levels))
                row[:] = feature, random.integers(words.levels[feature]), 0, 0, 0
                row[3:] = grow(depth - 1), grow(depth - 1)
            return here

        grow(depth)
        return np.array(rows, np.int32)
