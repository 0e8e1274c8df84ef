"""Tiny random MDPs, and the value of each of their controllers, by linear algebra in fractions."""

import itertools
import random
from dataclasses import dataclass
from fractions import Fraction
from math import inf

SHARES = [Fraction(1, 2), Fraction(1, 3), Fraction(1, 10), Fraction(9, 10)]


@dataclass
class Tiny:
    choices: list  # per state and action: {successor: probability}
    rewards: dict  # per structure, state and action
    own: list  # the reward "own" of each state
    labels: dict  # sets of states

    def text(self):
        lines = [f"module m s : [0..{len(self.choices) - 1}];"]
        for s, choices in enumerate(self.choices):
            for a, targets in enumerate(choices):
                branches = " + ".join(f"{p} : (s'={t})" for t, p in targets.items())
                lines.append(f"[a{a}] s={s} -> {branches};")
        lines.append("endmodule")
        for name, table in self.rewards.items():
            items = (
                f"[a{a}] s={s} : {r};" for s, row in enumerate(table) for a, r in enumerate(row)
            )
            lines.append(f'rewards "{name}" {" ".join(items)} endrewards')
        items = (f"s={s} : {r};" for s, r in enumerate(self.own))
        lines.append(f'rewards "own" {" ".join(items)} endrewards')
        for name, states in self.labels.items():
            lines.append(f'label "{name}" = {" | ".join(f"s={s}" for s in states)};')
        return "\n".join(lines)


def tiny(seed, states=4):
    """Steps lead forwards more often than not, so there are several end components."""
    rng = random.Random(seed)

    def distribution(s):
        ahead = range(s if rng.random() < 0.7 else 0, states)
        first, second, share = rng.choice(ahead), rng.choice(ahead), rng.choice(SHARES)
        return {first: Fraction(1)} if first == second else {first: share, second: 1 - share}

    counts = [rng.choice([1, 2, 2, 3]) for _ in range(states - 1)] + [rng.choice([1, 1, 2])]
    choices = [[distribution(s) for _ in range(count)] for s, count in enumerate(counts)]

    def table(amounts):
        quiet = states - 1 if rng.random() < 0.8 else states
        return [
            [Fraction(rng.choice(amounts) * (s < quiet)) for _ in c] for s, c in enumerate(choices)
        ]

    rewards = {"signed": table([-3, -1, -1, 0, 0, 1, 2]), "cost": table([0, 1, 2, 5])}
    own = [Fraction(rng.randint(-2, 3)) for _ in choices]
    labels = {"a": {rng.randrange(1, states)}, "b": {states - 1, rng.randrange(1, states)}}
    return Tiny(choices, rewards, own, labels)


class Chain:
    """Of pairs of a state and a memory. `pick` gives the equally likely actions of a pair."""

    def __init__(self, model, start, pick, update):
        self.model, self.nodes, self.rows, self.actions = model, [start], [], []
        for node in self.nodes:
            self.actions.append(actions := pick(node))
            self.rows.append(row := {})
            for action in actions:
                for target, chance in model.choices[node[0]][action].items():
                    if (after := (target, update(node[1], target))) not in self.nodes:
                        self.nodes.append(after)
                    at = self.nodes.index(after)
                    row[at] = row.get(at, 0) + chance / len(actions)

    def reward(self, name):
        table = self.model.rewards[name]
        pairs = zip(self.nodes, self.actions, strict=True)
        return [sum(table[s][a] for a in actions) / len(actions) for (s, _), actions in pairs]

    def where(self, test):
        return {at for at, node in enumerate(self.nodes) if test(*node)}

    def reach(self, start, stop=()):
        found = [start]
        for at in found:
            found += [t for t in self.rows[at] if t not in found and at not in stop]
        return set(found)

    def classes(self, stop=()):
        """The recurrent classes that a path can end in, if it does not stop."""
        reach = {at: self.reach(at, stop) for at in self.reach(0, stop)}
        closed = (r for at, r in reach.items() if all(at in reach[t] for t in r) and at not in stop)
        return set(map(frozenset, closed))

    def expected(self, reward, fixed, discount=1, start=0):
        """The reward until a node of `fixed`, plus what that is worth."""
        free = sorted(self.reach(start, fixed) - fixed.keys())
        matrix = [[(i == j) - discount * self.rows[i].get(j, 0) for j in free] for i in free]
        right = [
            reward[i] + sum(p * fixed.get(j, 0) for j, p in self.rows[i].items()) for i in free
        ]
        return fixed[start] if start in fixed else solve(matrix, right)[free.index(start)]

    def gain(self, members, reward):
        order = sorted(members)
        balance = [[self.rows[i].get(j, 0) - (i == j) for i in order] for j in order[1:]]
        shares = solve([[1] * len(order), *balance], [1] + [0] * len(balance))
        return sum(share * reward[i] for share, i in zip(shares, order, strict=True))

    def average(self, reward):
        gains = {at: self.gain(c, reward) for c in self.classes() for at in c}
        return self.expected([0] * len(reward), gains)

    def probability(self, goal):
        fixed = {at: 0 for c in self.classes(goal) for at in c} | dict.fromkeys(goal, 1)
        return self.expected([0] * len(self.nodes), fixed)

    def until(self, reward, goal):
        return inf if self.classes(goal) else self.expected(reward, dict.fromkeys(goal, 0))

    def total(self, reward):
        """None if it has no limit."""
        earning = [c for c in self.classes() if any(reward[at] for at in c)]
        drifts = {(gain > 0) - (gain < 0) for gain in (self.gain(c, reward) for c in earning)}
        if drifts:
            return None if len(drifts) > 1 or 0 in drifts else inf * drifts.pop()
        return self.expected(reward, {at: 0 for c in self.classes() for at in c})


def solve(matrix, right):
    """None if the matrix is singular."""
    rows = [[*map(Fraction, row), Fraction(x)] for row, x in zip(matrix, right, strict=True)]
    for at in range(len(rows)):
        rows[at:] = sorted(rows[at:], key=lambda row: not row[at])
        if not rows[at][at]:
            return None
        pivot = [x / rows[at][at] for x in rows[at]]
        rows = [[x - row[at] * y for x, y in zip(row, pivot, strict=True)] for row in rows]
        rows[at] = pivot
    return [row[-1] for row in rows]


def chains(model, update=lambda memory, state: None, memory=None, state=0, done=lambda _: False):
    """One for each deterministic controller with this memory, as far as it gets."""
    start, partial = (state, update(memory, state)), [{}]
    while partial:
        policy = partial.pop()
        try:
            yield Chain(model, start, lambda n, p=policy: [0 if done(n[1]) else p[n]], update)
        except KeyError as missing:
            node = missing.args[0]
            partial += [policy | {node: a} for a in range(len(model.choices[node[0]]))]


def chain_of_tree(model, tree, update=lambda memory, state: None, memory=None, state=0):
    """A node's memory is the property's own, with that of the tree hidden beside it."""

    class Both(tuple):
        def __new__(cls, own, stored):
            return super().__new__(cls, (own, tuple(stored.items())))

    def step(both, target, first=False):
        stored = dict(both[1])
        if tree.memory:
            stored = stored if first else tree.memory.spend(stored, {})
            stored = tree.memory.read(stored, {"s": target})
        return Both(update(both[0], target), stored)

    def pick(node):
        everything = list(range(len(model.choices[node[0]])))
        action = tree.actions.get(tree.decide({"s": node[0], **dict(node[1][1])}))
        before = sum(map(len, model.choices[: node[0]]))
        named = (
            a for a in everything if action and action.selects(f"a{a}", [f"m#{before + a + 1}"])
        )
        return list(named) or everything

    start = Both(memory, tree.memory.start() if tree.memory else {})
    chain = Chain(model, (state, step(start, state, True)), pick, step)
    chain.nodes = [(s, both[0]) for s, both in chain.nodes]
    return chain


def best_mixture(points, limits):
    """The largest first entry of a mixture whose other entries reach the limits, or None.

    This linear programme has an optimal vertex, at which some limits are tight and one point more
    than that is mixed. All of them are tried.
    """
    points = set(points)
    points = [
        p for p in points if not any(q != p and all(map(Fraction.__ge__, q, p)) for q in points)
    ]
    values = []
    for size in range(len(limits) + 1):
        for tight in itertools.combinations(range(len(limits)), size):
            for mixed in itertools.combinations(points, size + 1):
                matrix = [[1] * len(mixed), *([p[i + 1] for p in mixed] for i in tight)]
                shares = solve(matrix, [1, *(limits[i] for i in tight)])
                if shares and min(shares) >= 0:
                    columns = zip(*mixed, strict=True)
                    value, *rest = (sum(map(Fraction.__mul__, shares, c)) for c in columns)
                    values += [value] * all(map(Fraction.__ge__, rest, limits))
    return max(values, default=None)
