"""The value of every memoryless controller, by enumeration and in fractions. Shares no solver."""

import math
from fractions import Fraction
from functools import cache
from itertools import product

from dteps.mdp.model import Kind


class Oracle:
    """A controller gives each state a tuple of choices, among which it picks uniformly."""

    def __init__(self, mdp, objective):
        self.mdp, self.objective = mdp, objective
        self.over = (objective.goal | objective.avoid).tolist()
        self.choices = [tuple(range(*mdp.first_choice[s : s + 2])) for s in range(mdp.states)]
        chances = [Fraction(str(p)) for p in mdp.probability.exact]
        self.branches = [
            [(int(mdp.target[b]), chances[b]) for b in range(*mdp.first_branch[c : c + 2])]
            for c in range(mdp.choices)
        ]
        rewards = [0] * mdp.choices if objective.reward is None else objective.reward.exact
        self.rewards = [Fraction(str(reward)) for reward in rewards]
        self.values = cache(self._values)

    def optimum(self):
        best = max if self.objective.maximize else min
        controllers = product(*([(c,) for c in choices] for choices in self.choices))
        return [best(column) for column in zip(*map(self.values, controllers), strict=True)]

    def consistent(self, dataset):
        """Every controller that a tree which fits the dataset could be."""
        options = []
        for state, choices in enumerate(self.choices):
            free = not dataset.contains[state]
            single = [(c,) for c in choices if free or dataset.allowed[c]]
            mixed = [choices] if free or dataset.uniform[state] else []
            assert single, f"state {state} has no allowed choice"
            options.append(dict.fromkeys(single + mixed))
        return product(*options)

    def chain(self, controller):
        """The successors of each state with their probabilities, and the states that it reaches."""
        steps = [{} for _ in controller]
        for state, choices in enumerate(controller):
            for choice in () if self.over[state] else choices:
                for target, chance in self.branches[choice]:
                    steps[state][target] = steps[state].get(target, 0) + chance / len(choices)
        reach = [{state, *step} for state, step in enumerate(steps)]
        for middle, beyond in enumerate(reach):
            for reached in reach:
                if middle in reached:
                    reached |= beyond
        return steps, reach

    def _values(self, controller):
        objective, (steps, reach) = self.objective, self.chain(controller)
        states = range(len(steps))
        earned = [sum(self.rewards[c] for c in cs) / len(cs) for cs in controller]
        final = {}
        for state in (s for s in states if all(s in reach[t] for t in reach[s])):
            taken = [c for t in reach[state] for c in controller[t]]
            if self.over[state]:
                final[state] = int(objective.reward is None and objective.goal[state])
            elif objective.kind is Kind.PARITY:
                final[state] = int(max(objective.priority[taken]) % 2 == 0)
            elif objective.kind is Kind.COST or any(self.rewards[c] for c in taken):
                final[state] = math.inf
            else:
                final[state] = 0
        endless = {s for s in states if any(final.get(t) == math.inf for t in reach[s])}

        # Eliminate the transient states one after the other.
        rows = [{} if s in final or s in endless else steps[s] for s in states]
        value = [0 if s in endless else final.get(s, earned[s]) for s in states]
        for state in states:
            if stay := rows[state].pop(state, 0):
                rows[state] = {t: p / (1 - stay) for t, p in rows[state].items()}
                value[state] /= 1 - stay
            for other in states:
                if chance := rows[other].pop(state, 0):
                    value[other] += chance * value[state]
                    for target, onward in rows[state].items():
                        rows[other][target] = rows[other].get(target, 0) + chance * onward
        return [math.inf if s in endless else value[s] for s in states]

    def within(self, controller, optimum, tolerance):
        """Whether the controller is within ε of the optimum in every initial state."""
        for start in self.mdp.initial:
            value, best = self.values(controller)[start], optimum[start]
            shown = 1 - best if self.objective.complement else best
            if value != best and abs(value - best) > tolerance.allowance(shown):
                return False
        return True
