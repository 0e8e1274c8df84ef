"""The optimal values of an MDP, and what follows from them for each state and choice."""

import io
from concurrent.futures import Future
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np
from gmpy2 import mpq

from dteps.errors import UnsupportedError
from dteps.mdp import exact as rational
from dteps.mdp import graph, iteration
from dteps.mdp.equations import Equations, decided, equations, first_of, priorities
from dteps.mdp.model import LARGEST, Kind, Mdp, Objective, too_large
from dteps.mdp.progress import progress
from dteps.support.arrays import Bools, Floats, Ints, Objects
from dteps.support.files import write_atomically
from dteps.support.threads import LARGE, in_background
from dteps.support.tolerance import Tolerance

TIE = 4 * iteration.NOISE

_anticipated: WeakKeyDictionary[Objective, Future[Floats]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Solution:
    """Values are those of `objective` before any complement."""

    mdp: Mdp
    objective: Objective
    equations: Equations
    policy: Ints  # optimal for the equations
    values: Floats  # of the equations' nodes
    losses: Floats  # the regret of the equations' choices; 0 for ties
    exact: Objects | None  # of the equations' nodes; if set, ties are exact

    @cached_property
    def value(self) -> Floats:
        """The optimal value of each state."""
        return self.equations.per_state(self.values)

    @cached_property
    def over(self) -> Bools:
        """The states in which a path has ended, as far as the objective goes."""
        return self.objective.goal | self.objective.avoid

    @cached_property
    def infinite(self) -> Bools:
        return np.isinf(self.value)

    @cached_property
    def regret(self) -> Floats:
        """|V*(s) - Q*(s, a)| of each choice."""
        mdp, value = self.mdp, np.where(self.infinite, 0, self.value)
        reward = self.objective.reward
        earned = np.zeros(mdp.choices) if reward is None else reward.floats
        # Where the graph decided the value, any choice that risks another value is a loss.
        risk = iteration.advantages(mdp, earned, value)[1]
        node = self.equations.node
        steady = node[mdp.target] == np.repeat(node[mdp.owner], np.diff(mdp.first_branch))
        steady = np.logical_and.reduceat(steady, mdp.first_branch[:-1]) & (earned == 0)
        regret = np.where(steady, 0, np.maximum(risk, 1e-300))
        regret[self.equations.choice[2:]] = self.losses[2:]
        endless, risky = self.infinite[mdp.owner], mdp.may_enter(self.infinite)
        regret[endless != risky] = np.inf
        regret[(endless & risky) | self._fixed[mdp.owner]] = 0
        return regret

    @cached_property
    def optimal(self) -> Bools:
        """The choices without regret. Taking only these need not make progress."""
        return self.regret == 0

    @cached_property
    def priority(self) -> Ints:
        return priorities(self.mdp, self.objective)

    @cached_property
    def stuck(self) -> Floats:
        """What each state loses if the path stays for ever with an odd largest priority."""
        worst = 1 if self.objective.kind in (Kind.REACH, Kind.PARITY) else np.inf
        finite = np.where(self.infinite, 0, self.value)
        loss = self.value if self.objective.maximize else worst - finite
        return np.where(self._fixed, 0, np.maximum(loss, 1e-300 * (self.equations.node >= 2)))

    @cached_property
    def _fixed(self) -> Bools:
        """Where the path is over, or the value is infinite whatever the controller does."""
        if self.objective.maximize and self.infinite.any():
            return self.over | decided(self.mdp, self.objective.opposite())[2]
        return self.over | self.infinite

    @cached_property
    def settled(self) -> Bools:
        """The states without agency: every controller has the same value there."""
        mdp, live = self.mdp, ~self._fixed[self.mdp.owner]
        at_stake = self.optimal & (self.stuck > 0)[mdp.owner]
        traps = graph.havens(mdp, at_stake, self.priority + 1)[0]
        harmful = mdp.any_choice(traps | ~self.optimal) | (self.infinite & ~self._fixed)
        return ~graph.can_reach(mdp, live, harmful)

    @cached_property
    def decisions(self) -> Ints:
        """The states in which a controller has a choice, and something still depends on it."""
        return np.flatnonzero(~self.settled & (self.mdp.fanout > 1))

    @cached_property
    def controller(self) -> Ints:
        """An optimal choice for each state."""
        return first_of(self.mdp, progress(self, self.optimal)[0])

    @cached_property
    def agency(self) -> Floats:
        """How far the worst controller is from the best, from each state."""
        agency = np.zeros(self.mdp.states)
        if (unsettled := ~self.settled).any():
            pending = _anticipated.pop(self.objective, None)
            worst = pending.result() if pending else _worst_values(self.mdp, self.objective)
            agency[unsettled] = np.maximum(np.abs(worst[unsettled] - self.value[unsettled]), 1e-300)
        return agency

    def allowance(self, tolerance: Tolerance) -> Floats:
        """The gap allowed in each initial state."""
        optima = self.value[self.mdp.initial].tolist()
        shown = [self.objective.shown(x, start) for start, x in enumerate(optima)]
        allowed = {x: float(tolerance.allowance(x)) for x in set(shown)}
        return np.array([allowed[x] for x in shown])

    def save(self, path: Path) -> None:
        arrays = {"policy": self.policy, "values": self.values, "losses": self.losses}
        if self.exact is not None:
            distinct: dict[int, tuple[int, mpq]] = {}
            codes = [distinct.setdefault(id(x), (len(distinct), x))[0] for x in self.exact]
            text = " ".join(f"{x.numerator:x}/{x.denominator:x}" for _, x in distinct.values())
            arrays |= {"codes": np.array(codes), "table": np.frombuffer(text.encode(), np.uint8)}
        buffer = io.BytesIO()
        np.savez(buffer, allow_pickle=False, **arrays)
        write_atomically(path, buffer.getvalue())

    @classmethod
    def load(cls, path: Path, mdp: Mdp, objective: Objective) -> "Solution":
        """The equations come from the model, not the file, so a certificate can rest on them."""
        system = equations(mdp, objective)
        with np.load(path, allow_pickle=False) as file:
            policy, values, losses, exact = file["policy"], file["values"], file["losses"], None
            if "table" in file:
                table = [mpq(x, 16) for x in file["table"].tobytes().decode().split()]
                exact = np.array(table, object)[file["codes"]]
        shapes = len(values), len(losses), len(values if exact is None else exact)
        nodes, choices = system.mdp.states, system.mdp.choices
        if shapes != (nodes, choices, nodes) or not system.is_proper(policy):
            raise ValueError(f"{path} is not a solution of this model")
        return cls(mdp, objective, system, policy, values, losses, exact)

    def exactly(self, meter: rational.Meter = rational.UNLIMITED) -> "Solution":
        """The same problem, solved in rationals."""
        if self.exact is not None:
            return self
        return _solve_exactly(self.mdp, self.objective, self.equations, self.policy, meter)


def anticipate_agency(mdp: Mdp, objective: Objective) -> None:
    """On a large model, start on the opposite objective while this one is being solved."""
    if mdp.states >= LARGE and objective not in _anticipated:
        _anticipated[objective] = in_background(lambda: _worst_values(mdp, objective))


def _worst_values(mdp: Mdp, objective: Objective) -> Floats:
    try:
        return solve(mdp, objective.opposite(), exact=False).value
    except UnsupportedError:  # too large for doubles, and so as good as infinite
        return np.full(mdp.states, np.inf)


def solve(mdp: Mdp, objective: Objective, exact: bool) -> Solution:
    """Policy iteration, to the last digit or in rationals."""
    system = equations(mdp, objective)
    nodes = system.mdp
    start = system.proper_policy(np.zeros(nodes.choices, bool))
    sign = 1.0 if objective.maximize else -1.0
    reward = sign * system.reward.floats
    policy, values = iteration.optimise(nodes, reward, start, sign * (np.arange(nodes.states) == 1))
    if not (
        (np.abs(values) < float(LARGEST)).all() and system.is_proper(policy)
    ):  # too much for doubles
        return _solve_exactly(mdp, objective, system, start)
    if exact:
        return _solve_exactly(mdp, objective, system, policy)
    gain, magnitude = iteration.advantages(nodes, reward, values)
    noise = TIE * (magnitude + nodes.leaving * np.abs(values)[nodes.owner])
    losses = np.where(gain < -noise, -gain, 0)
    losses[policy] = 0
    return Solution(mdp, objective, system, policy, np.abs(values), losses, None)


def _solve_exactly(
    mdp: Mdp,
    objective: Objective,
    system: Equations,
    policy: Ints,
    meter: rational.Meter = rational.UNLIMITED,
) -> Solution:
    policy, values, gain = rational.optimise(system, policy, meter)
    if max(values) > LARGEST:
        raise too_large("the optimal value of some state")
    return Solution(mdp, objective, system, policy, values.astype(float), np.abs(gain), values)
