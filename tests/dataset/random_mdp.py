"""Small random MDPs that are rich in end components, ties and infinite values."""

from fractions import Fraction

import numpy as np

from dteps.language.model import Command
from dteps.language.parser import parse
from dteps.mdp.model import Kind, Mdp, Objective, Rationals
from dteps.mdp.problem import Origin, Problem, Variable
from dteps.support.arrays import offsets

SHARES = [(1,), (1,), (1,), (1, 1), (1, 3), (1, 9), (1, 1, 2)]


def random_problem(seed, kind, maximize, size=6):
    """The last two states are absorbing. Choices are labelled a, b, c in a random order."""
    random = np.random.default_rng([seed, list(Kind).index(kind), maximize])
    fanout = [*random.choice([1, 2, 2, 2, 3], size - 2), 1, 1]
    forward = random.choice([0, 0.5, 0.9])
    hub = random.integers(size - 1)
    funnels = [state for state in range(size - 2) if random.random() < 0.3]
    targets, shares, origin, twin = [], [], [], []
    for state, count in enumerate(fanout):
        origin += list(random.permutation(3)[:count])
        first = len(targets)
        for choice in range(first, first + count):
            parts = SHARES[random.integers(len(SHARES))]
            low = state + 1 if random.random() < forward else 0
            ends = [state if state >= size - 2 else random.integers(low, size) for _ in parts]
            if state in funnels:  # for Dominance: one way out, and mostly one reward
                ends = random.choice([hub, hub, hub, *funnels], len(parts))
            twin.append(first if state in funnels and random.random() < 0.8 else choice)
            targets.append(ends)
            shares += [Fraction(part, sum(parts)) for part in parts]
    mdp = Mdp(
        offsets(np.array(fanout)),
        offsets(np.array([len(ends) for ends in targets])),
        np.concatenate(targets).astype(np.int32),
        Rationals.of(shares),
        np.arange(random.choice([1, 1, 2]), dtype=np.int32),
    )
    index = np.arange(size)
    goal, avoid = index == size - 1, (index == size - 2) & (random.random() < 0.7)
    if kind is Kind.REACH:
        objective = Objective(kind, maximize, goal, avoid, complement=random.random() < 0.3)
    elif kind is Kind.PARITY:
        priority = random.choice([0, 0, 1, 1, 2, 3], mdp.choices)[twin] + random.integers(2)
        objective = Objective(kind, maximize, goal, avoid, priority=priority.astype(np.int8))
    else:
        amounts = random.choice([0, 0, 0, 1, 1, 2, 9], mdp.choices)[twin]
        reward = Rationals.of([Fraction(int(amount), 3) for amount in amounts])
        objective = Objective(kind, maximize, goal | avoid, index < 0, reward)
    variables = (
        Variable("x", (index % 3).astype(np.int8), 0, 2),
        Variable("y", (index // 3).astype(np.int16), 0, size // 3),
    )
    origins = tuple(
        Origin(label, (Command("m", place + 1, label, parse(f"x = {place} & y < 2")),))
        for place, label in enumerate("abc")
    )
    return Problem(mdp, objective, variables, origins, np.array(origin, np.int32))
