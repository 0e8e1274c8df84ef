"""That the datasets and reductions give as much freedom as they should. The theorem bounds it."""

from fractions import Fraction

import numpy as np
import pytest

from dteps.dataset.dominance import dominated
from dteps.dataset.initial import Combined, Controller, Permissive
from dteps.dataset.reductions import Agency, AllSafe, Unreach, reduce
from dteps.learn import weights
from dteps.mdp.model import Kind, Mdp, Objective, Rationals
from dteps.mdp.solution import solve
from dteps.support.arrays import offsets
from dteps.support.tolerance import Tolerance
from tests.dataset.oracle import Oracle
from tests.dataset.random_mdp import random_problem


def model(states, rewards=None, maximize=False, initial=(0,)):
    """Each state is a list of choices, each choice a list of equally likely targets.

    The goal is added as the last state. Without rewards, the chance of it is maximised.
    """
    states = [*states, [[len(states)]]]
    choices = [choice for state in states for choice in state]
    mdp = Mdp(
        offsets(np.array([len(state) for state in states])),
        offsets(np.array([len(choice) for choice in choices])),
        np.concatenate(choices).astype(np.int32),
        Rationals.of([Fraction(1, len(choice)) for choice in choices for _ in choice]),
        np.array(initial, np.int32),
    )
    goal = np.arange(mdp.states) == mdp.states - 1
    if rewards is None:
        return mdp, Objective(Kind.REACH, True, goal, goal & False)
    return mdp, Objective(Kind.COST, maximize, goal, goal & False, Rationals.of([*rewards, 0]))


def left(solution, reduction, eps=0, mode="absolute"):
    dataset = Controller().build(solution, False)
    return reduce(dataset, [reduction], solution, Tolerance.of(eps, mode), False).states.tolist()


def test_permissive_allows_the_uniform_choice_but_not_the_idle_one():
    solution = solve(*model([[[1], [2]], [[0], [2]]]), exact=True)
    dataset = Permissive().build(solution, False)
    assert dataset.allowed[:4].tolist() == [False, True, False, True]
    assert dataset.uniform[dataset.states].all()
    assert not Permissive().build(solution, True).uniform.any()


def test_combined_keeps_the_ties_that_stay_within_the_controllers_states():
    states = [[[1], [1], [2]], [[3], [3]], [[3], [3]]]
    solution = solve(*model(states, [1, 1, 1, 1, 5, 1, 5]), exact=True)
    assert Permissive().build(solution, False).allowed[:3].all()
    combined = Combined().build(solution, False)
    assert (combined.states.tolist(), combined.allowed[:3].tolist()) == (
        [0, 1],
        [True, True, False],
    )
    assert left(solution, Unreach()) == [0, 1]
    assert left(solution, AllSafe()) == [0, 1, 2]


@pytest.mark.parametrize(
    ("eps", "mode", "initial", "kept"),
    [
        ("0.1", "absolute", (0,), [0, 1]),
        ("1.5", "absolute", (0,), [0]),
        ("0.1", "scaled", (0,), [0]),
        ("0.1", "relative", (0,), [0]),
        ("0.1", "relative", (0, 1), [0, 1]),
    ],
)
def test_agency_spends_the_smallest_allowance_in_its_own_unit(eps, mode, initial, kept):
    states = [[[1], [1]], [[2], [2]]]
    solution = solve(*model(states, [100, 200, 1, 2], initial=initial), exact=False)
    assert left(solution, Agency(), eps, mode) == kept


def test_dominance_sees_diamonds_and_free_loops_and_minds_rewards():
    states = [[[1], [2]], [[3]], [[2, 3]], [[4], [5]], [[4]]]
    assert dominated(*model(states))[:5].tolist() == [True, True, True, False, False]
    for rewards, expected in (
        (["1/3", "1/2", "1/6", 0, 0, 0, 0], [True, True, True]),
        (["1/3", "1/2", "1/7", 0, 0, 0, 0], [False, True, True]),
        ([0, 0, 1, 1, 0, 0, 0], [False, True, False]),
    ):
        assert dominated(*model(states, rewards))[:3].tolist() == expected


@pytest.mark.parametrize("seed", range(30))
def test_no_controller_escapes_a_dominator(seed):
    """The plain twin of the kernel: the definition, over all controllers."""
    problem = random_problem(seed, Kind.REACH, True)
    oracle = Oracle(problem.mdp, problem.objective)
    everything = Controller().build(solve(problem.mdp, problem.objective, False), False)
    controllers = list(oracle.consistent(everything.without(everything.contains)))

    def unavoidable(state, other):
        goal = np.arange(problem.mdp.states) == other
        ends = (problem.objective.goal | problem.objective.avoid) & ~goal
        towards = Oracle(problem.mdp, Objective(Kind.REACH, False, goal, ends))
        return all(towards.values(controller)[state] == 1 for controller in controllers)

    for state in np.flatnonzero(dominated(problem.mdp, problem.objective)):
        assert any(unavoidable(state, t) for t in range(problem.mdp.states) if t != state)


def test_weights_follow_their_definitions_and_stay_finite():
    states = [[[0, 1], [2]], [[3], [3]], [[2], [3]]]  # state 2 can wait for ever
    solution = solve(*model(states, [1, 9, 1, 4, 0, 0]), exact=False)
    dataset = Permissive().build(solution, False)
    assert weights.Agency().weigh(dataset, solution, 0).tolist() == [6, 3, 6, 0]
    assert weights.CostOfError().weigh(dataset, solution, 0)[:3] == pytest.approx(
        [6, 3, 0], abs=1e-4
    )
    visits = weights.Cav15().weigh(dataset, solution, 0)
    assert visits[:3] == pytest.approx([4000, 2000, 0], rel=0.05)
    assert (weights.Simulation().weigh(dataset, solution, 0) == np.maximum(visits, 1e-6)).all()
