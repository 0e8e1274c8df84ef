"""Compares dteps, the interpreter and PRISM on a case. Each comparison lists what differs."""

import math
import warnings

import dteps
from tests.oracle.prism import PrismError, double_values, exact_values
from tests.oracle.properties import parse_property
from tests.oracle.solver import optimum
from tests.oracle.trees import tree_value
from tests.oracle.values import parse_value, show_value

TOLERANCE = 1e-7  # for PRISM's value iteration


def save(case, folder):
    """Write the files of a case, and return the path of its model."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "property.props").write_text(case.property + "\n")
    (folder / "tree.json").write_text(case.tree)
    (folder / "model.prism").write_text(case.model)
    return folder / "model.prism"


def product_against_interpreter(case, folder):
    """The optimum, the value of the tree that dteps learns, and that of the random tree."""
    path, found = save(case, folder), []
    try:
        result = synthesize(path, case.property)
        result.tree.save(folder / "learned.json")
        learned = tree_value(case.mdp, case.property, result.tree.dumps())
        found += differences("synthesize", result, learned, case.optimum)
        if learned != case.optimum:
            found.append(f"the learned tree has {show(learned)}, not {show(case.optimum)}")
    except Exception as error:
        found.append(f"synthesize: {type(error).__name__}: {error}")
    values = tree_value(case.mdp, case.property, case.tree)
    try:
        with warnings.catch_warnings(action="ignore"):
            outcome = dteps.check(dteps.Tree.loads(case.tree), path, case.property, eps=0)
        found += differences("check", outcome, values, case.optimum)
        if outcome.ok != (values == case.optimum):
            found.append(f"check: ok is {outcome.ok}")
    except Exception as error:
        found.append(f"check: {type(error).__name__}: {error}")
    return found


def against_prism(case, folder, with_product=True):
    """The optimum of the interpreter, and that of dteps, against PRISM's."""
    path, property = save(case, folder), case.prism_property
    (folder / "scaled.prism").write_text(case.prism_model)
    try:
        if case.prism_engine == "exact":
            expected = exact_values(folder / "scaled.prism", spelled_out(case.mdp, property))
        else:
            expected = double_values(folder / "scaled.prism", property, engine=case.prism_engine)
    except PrismError as error:
        return [f"PRISM -{case.prism_engine} on {property}: {error}"]
    found, optima = [], {"the interpreter": optimum(case.mdp, property)}
    if with_product:
        try:
            optima["dteps"] = column(synthesize(path, property), "optimum")
        except Exception as error:
            found.append(f"synthesize on {property}: {type(error).__name__}: {error}")
    for name, values in optima.items():
        if not agree(values, expected):
            found.append(
                f"{property}: {name} has {show(values)}, "
                f"PRISM -{case.prism_engine} has {show(expected)}"
            )
    return found


def spelled_out(mdp, property):
    """An unbounded property with its conditions as lists of states.

    PRISM's exact engine calls functions such as mod in commands and rewards, but not in labels or
    properties. So only the cases in doubles test how the interpreter reads a condition.
    """

    def listed(condition):
        states = [mdp.states[number] for number in sorted(mdp.satisfying(condition))]
        terms = ["&".join(f"{v}={str(n).lower()}" for v, n in state.items()) for state in states]
        return " | ".join(terms) or "false"

    query = parse_property(property)
    start = "F" if query.is_reward else query.operator
    if start == "U":
        start = f"{listed(query.left)} U"
    return f"{property.partition('[')[0]}[{start} {listed(query.right)}]"


def synthesize(path, property):
    with warnings.catch_warnings(action="ignore"):  # most models have deadlocks
        return dteps.synthesize(path, property, eps=0, search="none")


def column(result, key):
    return [parse_value(state[key]) for state in result.to_json()["initial_states"]]


def differences(task, result, values, optima):
    """Initial states have no names in a result, so the pairs are compared as multisets."""
    their_values, their_optima = column(result, "value"), column(result, "optimum")
    if not agree(their_optima, optima):
        return [f"{task}: dteps has the optimum {show(their_optima)}, not {show(optima)}"]
    if not agree(their_values, values):
        return [f"{task}: dteps has the value {show(their_values)}, not {show(values)}"]
    theirs = sorted(zip(their_values, their_optima, strict=True))
    if theirs != sorted(zip(values, optima, strict=True)):
        return [f"{task}: dteps pairs values with the optima of other initial states"]
    return []


def agree(values, expected):
    """Whether two multisets are equal: exactly, or closely where `expected` has doubles."""
    return len(values) == len(expected) and all(
        math.isclose(value, other, rel_tol=TOLERANCE, abs_tol=TOLERANCE**2)
        if isinstance(other, float) and other != math.inf
        else value == other
        for value, other in zip(sorted(values), sorted(expected), strict=True)
    )


def show(values):
    return "[" + ", ".join(map(show_value, sorted(values))) + "]"
