import copy
import json
from fractions import Fraction

import pytest

from dteps.errors import InputError
from dteps.language.parser import parse
from dteps.tree.memory import Automaton, Counter, Edge, Flag, Memory

MEMORY = Memory(
    (Counter("steps_left", 2), Counter("time_left", 5, -1, "time", 2)),
    Automaton(
        "memory",
        ("first", "second", "third"),
        (Edge(0, "x = 1", 1, "one"), Edge(0, "x >= 1", 2, "more"), Edge(1, "x = K | b", 0, "K")),
        (Flag("early", (0, 1), "not yet there"), Flag("never", (), "never")),
    ),
)


def test_a_run_reads_then_spends():
    stored, seen = MEMORY.start(), []
    for x, time in [(1, 0.5), (5, 0), (3, 2), (2, 1), (1, 0)]:
        stored = MEMORY.read(stored, {"x": x, "K": 3, "b": False})
        seen.append([stored[name] for name in ("memory", "early", "steps_left", "time_left")])
        stored = MEMORY.spend(stored, {"time": time})
    assert seen == [[1, 1, 2, 5], [1, 1, 1, 4], [0, 1, 0, 4], [2, 0, 0, 0], [2, 0, 0, -1]]


def test_the_prism_expressions_say_the_same():
    automaton = MEMORY.automaton
    for state in range(3):
        for x in range(4):
            values = {"x": x, "K": 3, "b": x == 0}
            after = MEMORY.read({"memory": state}, values)
            assert (
                parse(automaton.update()).evaluate({"memory": state, **values}) == after["memory"]
            )
            for flag in automaton.flags:
                assert parse(automaton.definition(flag)).evaluate(after) == after[flag.name]
    for time in ["0", "1/2", "1/4", "1/5", "1 + 1", "7"]:
        after = MEMORY.spend(MEMORY.start(), {"time": Fraction(parse(time).evaluate({}))})
        for counter in MEMORY.counters:
            assert parse(counter.update(time)).evaluate(MEMORY.start()) == after[counter.name]


def test_a_reward_counter_needs_its_reward():
    with pytest.raises(InputError, match='"time"'):
        MEMORY.spend(MEMORY.start(), {})


def test_words_and_need():
    assert MEMORY.words("early") == "not yet there"
    assert MEMORY.words("!early & early_x <= 1") == "!(not yet there) & early_x <= 1"
    assert MEMORY.needed_by(["x <= 1", "x + time_left <= 3"])
    assert not MEMORY.needed_by(["early_x <= 1"])


def test_json_round_trip():
    assert Memory.from_json(json.loads(json.dumps(MEMORY.to_json()))) == MEMORY


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (["counter"], [], "unknown key 'counter'"),
        (["counters"], {}, "'counters' to be a list"),
        (["counters", 0], 3, "must be a JSON object"),
        (["counters", 0, "initial"], True, "'initial' to be an integer"),
        (["counters", 0, "initial"], -1, "low <= initial"),
        (["counters", 0, "initial"], 2**40, "below 2"),
        (["counters", 1, "scale"], 0, "scale >= 1"),
        (["counters", 0, "name"], "a b", "cannot be the name"),
        (["counters", 0, "name"], "early", "two variables named early"),
        (["automaton", "states"], [], "no state 0"),
        (["automaton", "edges", 0, "to"], 3, "no state 3"),
        (["automaton", "edges", 0, "if"], "early", "not the memory"),
        (["automaton", "edges", 0, "if"], "steps_left = 1", "not the memory"),
        (["automaton", "edges", 0, "if"], "x ==", "x =="),
        (["automaton", "flags", 0, "states"], ["0"], "must be an integer"),
    ],
)
def test_damaged_json_is_refused(place, value, message):
    data = holder = copy.deepcopy(MEMORY.to_json())
    for key in place[:-1]:
        holder = holder[key]
    holder[place[-1]] = value
    with pytest.raises(InputError, match=message):
        Memory.from_json(data)
