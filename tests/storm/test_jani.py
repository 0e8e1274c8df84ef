import json

import numpy as np
import pytest
import stormpy as sp

from dteps.errors import InputError, UnsupportedError
from dteps.storm.build import build
from dteps.storm.source import read_source


def test_variables_of_an_automaton_used_twice(source_of, relay):
    variables = build(source_of(relay, "N=2")).variables
    assert [(v.name, v.high, v.module, v.family) for v in variables] == [
        ("sent", 2, "Judge", None),
        ("_loc_Runner", 1, "Runner", "_loc_Runner"),
        ("Runner_tired", 1, "Runner", "Runner_tired"),
        ("_loc_Runner_1", 1, "Runner_1", "_loc_Runner"),
        ("Runner_1_tired", 1, "Runner_1", "Runner_tired"),
        ("_loc_Judge", 1, "Judge", None),
    ]


def test_a_variable_with_one_bound(source_of, relay):
    del relay["variables"][0]["type"]["upper-bound"]
    sent = build(source_of(relay, "N=2")).variables[0]
    assert (sent.low, sent.high) == (0, 2)


def test_labels_are_the_results_of_synchronisation(source_of, relay):
    origins = build(source_of(relay, "N=2")).origins
    assert {(o.label, *(c.module for c in o.commands)) for o in origins} == {
        *[("", "Runner"), ("", "Runner_1"), ("", "Judge"), ("",)],
        *[("rest", "Runner"), ("rest", "Runner_1")],
        *[("hand over", "Runner", "Judge"), ("", "Runner_1", "Judge")],
    }


def test_guards_hold_the_location_and_name_constants(source_of, relay):
    commands = source_of(relay, "N=2").description.commands.values()
    assert "_loc_Judge = 0 & !(sent >= N)" in [command.guard for command in commands]


def op(name, left, right=None):
    return (
        {"op": name, "exp": left} if right is None else {"op": name, "left": left, "right": right}
    )


@pytest.mark.parametrize(
    "value",
    [
        {"op": "call", "function": "full", "args": ["sent"]},
        op("=", op("%", op("-", "sent", 3), 2), 1),
        op("=", op("%", op("-", "sent", 3), 2), -1),
        op("⇒", op(">", op("abs", op("-", "sent", 2)), 1), False),
        op("≠", op("trc", op("/", "sent", -1.5)), 0),
    ],
)
def test_a_transient_variable_means_what_it_does_in_storm(source_of, relay, value):
    relay["automata"][1]["locations"][1]["transient-values"][0]["value"] = value
    source = source_of(relay, "N=2")
    wanted = sp.build_model[sp.Rational](source.model).labeling.get_states("done")
    built = build(source, ['"done"', "done"])
    everywhere = np.arange(built.mdp.states)
    for truth in *built.truth.values(), built.holds(source.expand('"done"'), everywhere):
        assert np.flatnonzero(truth).tolist() == list(wanted)


def test_properties_as_text(source_of, relay):
    assert source_of(relay, "N=2").properties == {
        "win": 'Pmax=? [F "done"]',
        "soon": 'Pmax=? [F<=deadline "done"]',
        "cheap": 'Pmax=? [F^{rew{"cost"}<12} "done"]',
        "effort": 'R{"cost_steps"}min=? [F ((sent / 0.5) >= 0)]',
        "running": 'R{"cost_steps_1"}max=? [C<=4]',
    }


def test_a_reward_counts_only_where_the_property_accumulates_it(source_of, relay):
    rewards = build(source_of(relay, "N=2"), rewards=["cost", "cost_steps"]).rewards
    # Each runner's first edge costs 3 with probability 2/3, and the judge's location 1/2.
    assert rewards["cost"].floats[:2].tolist() == [2.5, 2.5]
    assert rewards["cost_steps"].floats[:2].tolist() == [2, 2]


def test_a_name_that_no_expression_can_spell(source_of, relay, warnings):
    renamed = json.loads(json.dumps(relay).replace('"sent"', '"sent.so far"'))
    built = build(source_of(renamed, "N=2"), ["sent_so_far = N"], observer=warnings)
    assert built.truth["sent_so_far = N"].any()
    assert "'sent.so far' goes by the name sent_so_far" in warnings.messages


def _set(*path, to):
    def change(document):
        for key in path[:-1]:
            document = document[key]
        document[path[-1]] = to

    return change


DESTINATION = ("automata", 1, "edges", 0, "destinations", 0)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (_set("type", to="ctmc"), UnsupportedError, "a CTMC"),
        (_set("type", to="dtmc"), UnsupportedError, "a DTMC"),
        (_set("system", to={}), InputError, "'elements' is missing"),
        (_set("automata", to=3), InputError, "not a valid JANI model"),
        (_set("system", "elements", 2, to={"automaton": "X"}), InputError, "automaton X"),
        (_set(*DESTINATION, "probability", "exp", to="q"), InputError, "'q'"),
        (_set(*DESTINATION, "probability", "exp", to=1), InputError, r"11/10.*\n *Judge#2"),
        (_set(*DESTINATION, "assignments", 0, "value", to=5), InputError, r"sent out.*\n *Judge#2"),
        (_set("variables", 0, "type", to="real"), UnsupportedError, "sent is real"),
        (_set("variables", 0, "type", "kind", to="array"), UnsupportedError, "sent is an array"),
        (_set("constants", 0, "name", to="M"), InputError, "'N'"),
    ],
)
def test_bad_models(source_of, relay, change, error, message):
    change(relay)
    with pytest.raises(error, match=message):
        build(source_of(relay, "N=2"))


def test_a_missing_constant(source_of, relay):
    with pytest.raises(InputError, match="the constant N has no value: add constants=N=VALUE"):
        source_of(relay)


def test_a_syntax_error_has_its_line(tmp_path):
    (tmp_path / "m.JANI").write_text('{\n"type": "mdp",\n}')
    with pytest.raises(InputError, match="line 3: syntax error"):
        read_source(tmp_path / "m.JANI")


def test_consensus_reads_alike_in_both_languages(shared):
    paths = (shared / "benchmarks/models/consensus").glob("consensus.2.*")
    jani, prism = (read_source(path, "K=2").description for path in sorted(paths))
    assert [(v.name, v.low, v.high, v.module, v.family) for v in jani.variables] == [
        (v.name, v.low, v.high, v.module, v.family) for v in prism.variables
    ]


def test_a_variable_that_is_never_assigned(source_of, relay):
    idle = {"name": "idle", "type": "int", "initial-value": 7}
    relay["variables"].append(idle)
    relay["automata"][0]["edges"][1]["guard"]["exp"] = op("∧", "tired", op("=", "idle", 7))
    states = build(source_of(relay, "N=2")).mdp.states
    idle["initial-value"] = 6
    assert build(source_of(relay, "N=2")).mdp.states < states


def test_a_probability_that_divides_by_zero_in_one_state(source_of, relay):
    destination = relay["automata"][0]["edges"][0]["destinations"][0]
    destination["probability"] = {"exp": op("/", 1, "sent")}
    with pytest.raises(InputError, match=r"probability divides by zero in the state \(sent=0"):
        build(source_of(relay, "N=2"))
