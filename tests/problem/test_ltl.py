import random
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from dteps.language.parser import parse
from dteps.mdp.model import Kind
from dteps.problem.instance import load
from tests.problem.oracle import optimum, random_errand, random_formula, random_model, storm_optimum

ROOMS = """mdp
module m
  s : [0..3] init 0;
  [west] s=0 -> (s'=1);
  [east] s=0 -> 0.5 : (s'=2) + 0.5 : true;
  [north] s=0 -> (s'=3);
  [back] s>0 -> (s'=0);
endmodule
label "west" = s=1;
label "east" = s=2;
label "north" = s=3;
"""


@pytest.fixture
def rooms(tmp_path):
    (tmp_path / "rooms.prism").write_text(ROOMS)
    return tmp_path / "rooms.prism"


def recheck(instance, choices):
    mdp = instance.problem.mdp
    return instance.recheck(np.arange(mdp.states), np.isin(np.arange(mdp.choices), choices))


def test_random_formulas_have_storms_optimum_and_a_controller_that_attains_it(tmp_path):
    seen = Counter()
    for seed in range(60):
        rng = random.Random(seed)
        (model := tmp_path / "m.prism").write_text(random_model(rng))
        formula = random_formula(rng) if seed % 4 else random_errand(rng)
        text = f"P{rng.choice(['min', 'max']) if seed % 4 else 'max'}=? [{formula}]"
        instance = load(model, text)
        values, solution = optimum(instance)
        assert values == storm_optimum(model, text), (seed, text)
        if instance.task.ltl:  # not so if the formula repeats one pattern
            assert recheck(instance, solution.controller) == values, (seed, text)
        seen[instance.problem.objective.kind] += 0 < values[0] < 1

        # A tree can tell apart any two states in which something is still open.
        rows = np.column_stack([*instance.problem.columns(~solution.over).values()])
        assert len(np.unique(rows, axis=0)) == len(rows), (seed, text)
    assert seen[Kind.PARITY] >= 10 and seen[Kind.REACH] >= 2


@pytest.mark.parametrize(
    ("ours", "storms"),
    [
        ('"a" W "b"', '("a" U "b") | (G "a")'),
        ('"a" R !"b"', '!(!"a" U "b")'),
        ('(!"a" W "b") & (F "c")', '((!"a" U "b") | (G !"a")) & (F "c")'),
        ('(F "a") R (X !"b")', '!((G !"a") U (X "b"))'),
        ('G ("a" => F "b")', 'G (!"a" | (F "b"))'),
        ('(G F "a") <=> (F "b")', '((G F "a") & (F "b")) | ((F G !"a") & (G !"b"))'),
        ('!(!"a" U "b")', '!(!"a" U "b")'),
        ("s=0", "s=0 & (F true)"),
    ],
)
def test_operators_that_storm_lacks_or_that_need_no_automaton(tmp_path, ours, storms):
    for seed, direction in enumerate(["min", "max", "min", "max"]):
        (model := tmp_path / "m.prism").write_text(random_model(random.Random(seed)))
        instance = load(model, f"P{direction}=? [{ours}]")
        values, solution = optimum(instance)
        assert values == storm_optimum(model, f"P{direction}=? [{storms}]")
        assert recheck(instance, solution.controller) in (None, values)


@pytest.mark.parametrize(
    ("text", "kind", "legend"),
    [
        (
            'Pmax=? [(F "west") & (F "east")]',
            Kind.REACH,
            {"todo_F_west": "still to do: F west", "todo_F_east": "still to do: F east"},
        ),
        (
            'Pmax=? [F ("west" & (F s=2))]',
            Kind.REACH,
            {"todo_F_west_and_F_s_eq_2": "still to do: F (west & (F s=2))"},
        ),
        ('Pmax=? [G ("west" => F "east")]', Kind.PARITY, {"todo_F_east": "still to do: F east"}),
        (
            'Pmax=? [G ("west" => X !"east")]',
            Kind.REACH,
            {"todo_not_east": "still to do: !east"},
        ),
        (
            'Pmin=? [(G !"west") | (G !"east")]',
            Kind.REACH,
            {"todo_F_west": "still to do: F west", "todo_F_east": "still to do: F east"},
        ),
        ('Pmax=? [F G !"west"]', Kind.PARITY, None),
    ],
)
def test_memory_is_named_by_what_is_left_to_do(rooms, text, kind, legend):
    problem = load(rooms, text).problem
    assert problem.objective.kind is kind
    assert (problem.memory and problem.memory.legend) == legend
    assert [v.name for v in problem.variables] == ["s", *(legend or ())]
    assert all(v.values.dtype == bool for v in problem.variables[1:])


def test_states_with_the_same_formula_are_named_by_their_history(rooms):
    memory = load(rooms, 'Pmax=? [(G F "west") & (G F "east")]').problem.memory
    ((name, words),) = memory.legend.items()
    first, second = ("west", "east") if name == "after_west" else ("east", "west")
    assert (name, words) == (f"after_{first}", f"memory as after {first} (waiting for {second})")
    assert len(set(memory.automaton.states)) == 2


def test_memory_is_the_same_in_another_process_and_after_other_formulas(rooms):
    text = 'Pmax=? [(G F "west") & (G F "east") & (G ("east" => F "north"))]'
    load(rooms, 'Pmax=? [(G F "north") & (F G !"east") | (F "west")]')
    code = "import sys; from dteps.problem.instance import load; "
    code += "print(load(*sys.argv[1:]).problem.memory)"
    other = subprocess.run(
        [sys.executable, "-c", code, rooms, text], capture_output=True, text=True
    )
    assert other.stdout.strip() == str(load(rooms, text).problem.memory), other.stderr


def test_flags_avoid_the_names_of_the_model(rooms):
    rooms.write_text(ROOMS + "formula todo_F_west = s=0;\nconst int memory = 1;")
    memory = load(rooms, 'Pmax=? [(F "west") & (F "east")]').problem.memory
    assert (memory.automaton.name, *memory.names) == ("memory_2", "todo_F_west_2", "todo_F_east")


def test_recheck_gives_a_poor_controller_its_true_value(cases):
    instance = load(cases / "hub.prism", 'Pmax=? [(F "west") & (F "east")]')
    mdp = instance.problem.mdp
    assert recheck(instance, mdp.first_choice[:-1]) == [0]
    # By hand: the first room is reached with 0.9, and the other with p = 0.45 + 0.45 p.
    assert recheck(instance, np.arange(mdp.choices)) == [Fraction(9, 10) * Fraction(9, 11)]


def test_recheck_does_not_believe_the_automaton(rooms):
    """With the product of an easier formula, the true one must come out as failed."""
    easy = load(rooms, 'Pmax=? [(F "west") & (F "east")]')
    hard = load(rooms, 'Pmax=? [(F "west") & (F "east") & (F G !"east")]')
    values, solution = optimum(easy)
    assert values == [1]
    assert recheck(replace(easy, task=hard.task), solution.controller) == [0]


def test_every_initial_state_is_read_before_the_first_decision(rooms):
    rooms.write_text(ROOMS.replace(" init 0", "") + "init s<3 endinit")
    text = 'Pmax=? [!"west" U ("east" & (X X "west"))]'
    instance = load(rooms, text)
    values, solution = optimum(instance)
    assert values == storm_optimum(rooms, text) == recheck(instance, solution.controller)
    assert sorted(values) == [0, 1, 1]


def test_a_memory_reads_built_in_labels_from_the_variables(rooms):
    rooms.write_text(ROOMS.replace("s>0 ->", "s=1 | s=2 ->").replace("0.5 : true", "0.5 : (s'=3)"))
    text = 'Pmax=? [(F ("east" & (X "init"))) & (F "deadlock")]'
    instance = load(rooms, text)
    assert optimum(instance)[0] == storm_optimum(rooms, text) == [Fraction(1, 2)]
    assert all(parse(edge.guard).names == {"s"} for edge in instance.problem.memory.automaton.edges)
