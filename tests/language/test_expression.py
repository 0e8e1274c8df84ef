import random
from fractions import Fraction

import numpy as np
import pytest
import stormpy as sp

from dteps.errors import InputError
from dteps.language.expression import conjunction, literal
from dteps.language.parser import MAX_PREDICATE_NESTING as MAX_NESTING
from dteps.language.parser import STORM, parse, parse_by

MODEL = """mdp
module m
  x : [-4..4]; y : [-4..4]; a : bool; b : bool;
  [] true -> true;
endmodule
init true endinit
"""


@pytest.fixture(scope="module")
def storm(tmp_path_factory):
    """Given a predicate: the columns of all states, and Storm's verdicts."""
    path = tmp_path_factory.mktemp("oracle") / "m.prism"
    path.write_text(MODEL)
    program = sp.parse_prism_program(str(path), simplify=False)
    variables = [v.expression_variable for m in program.modules for v in m.integer_variables]
    variables += [v.expression_variable for m in program.modules for v in m.boolean_variables]

    def judge(texts):
        asked = [sp.parse_property(f"((({t}) ? 1 : 0) = 1)", program) for t in texts]
        options = sp.BuilderOptions(asked, sp.io.SymbolicModelDescription(program))
        options.set_build_state_valuations()
        mdp = sp.build_model[sp.Rational](program, options=options)
        columns = {v.name: np.array(mdp.state_valuations.get_values_states(v)) for v in variables}
        for question in asked:
            truth = sp.model_checking(mdp, question).get_truth_values_vector()
            verdicts = [truth.get(state) for state in range(mdp.nr_states)]
            yield columns, verdicts

    return judge


def number(rng, depth):
    """Random text with as few parentheses as will type-check, so that precedence decides."""
    if depth == 0:
        return rng.choice(["x", "y", "-x", "1", "2", "3", "0.5"])
    p, q = number(rng, depth - 1), number(rng, depth - 1)
    name = rng.choice(["x", "y", "-x"])
    forms = [f"{p} + {q}", f"{p} - {q}", f"{p} * {q}", f"{p} - ({q})", f"({p}) * {q}", f"-({p})"]
    forms += [f"{p} / 2", f"{p} / (2 * 2)", f"{p} * y ^ 2", f"{p} * (x + 4) % 3"]
    forms += [f"min({p}, {q}, 2)", f"max({p}, {q})", f"floor({p})", f"ceil({p})", f"round({p})"]
    forms += ["mod(y + 4, 2)", f"pow({name}, 3)", f"({truth(rng, 0)} ? {p} : {q})"]
    return rng.choice(forms)


def truth(rng, depth):
    if depth == 0:
        return rng.choice(["a", "b", "!a", "!b", "x < y", "x >= 0", "y = 1", "x != y"])
    p, q, r = (truth(rng, depth - 1) for _ in range(3))
    relation = rng.choice(["<", "<=", "=", "!=", ">=", ">"])
    comparison = f"{number(rng, depth)} {relation} {number(rng, 1)}"
    forms = [f"{p} & {q}", f"{p} | {q}", f"{p} => {q}", f"{p} => ({q})", f"!({p})", f"({p}) & {q}"]
    forms += [f"({p}) = !b", f"!a != x < y | {p}", f"{p} ? {q} : {r}"]
    return rng.choice(forms + [comparison] * 5)


def test_storm_reads_our_printing_as_we_read_the_text(storm):
    rng = random.Random(0)
    texts = [truth(rng, 2) for _ in range(300)]
    texts += ["y != 0 & x / y > 1", "x / y > 1", "x / y = 0", "log(x + 5, 2) >= 2", "x / 3 = 1"]
    printed = [str(parse(text)) for text in texts]
    varied = 0
    for text, ours, (columns, verdicts) in zip(texts, printed, storm(printed), strict=True):
        assert (parse(text).evaluate(columns) == np.array(verdicts)).all(), (text, ours)
        assert parse(ours) is parse(text) is parse_by(STORM, ours)
        varied += len(set(verdicts)) == 2
    assert varied > 200


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("mod(-2, 2)", 0),
        ("mod(-1, 3)", 2),
        ("false => false => false", True),
        ("!1 = 2", True),
        ("-2 ^ 2", 4),
        ("2 ^ 3 ^ 2", 512),
        ("false <=> false | true", False),
        ("round(-1.5) + round(2.5)", 2),
        ("func(max, 1, 2)", 2),
        ("pow(8 / 27, -2 / 3)", Fraction(9, 4)),
        ("log(1 / 8, 4)", Fraction(-3, 2)),
        ("pow(2, 0.5)", Fraction("1.4142135623730950488")),
        ("1e-999 * 1e999 + 1 / (1 / 0)", 1),
        ("exactlyOneOf(true, false, true)", False),
    ],
)
def test_values_are_prisms(text, value):
    assert parse(text).evaluate({}) == value


@pytest.mark.parametrize(
    ("text", "printed"),
    [
        (
            "((((x + 1) <= (y * 2)) & !(a)) & (b | (x = -(1))))",
            "x + 1 <= y * 2 & !a & (b | x = -1)",
        ),
        ("x - (y - 1) - 2 > 1e-3", "x - (y - 1) - 2 > 0.001"),
        ("a => b | c", "a => (b | c)"),
        ("a | b => c", "(a | b) => c"),
        ("!a = b", "!(a = b)"),
        ("(!a) = b", "(!a) = b"),
        ("x > 1e-300", "x > 1e-300"),
        ("-x ^ 2 > x % 3", "pow(-x, 2) > mod(x, 3)"),
        ("(a <=> b) & (a xor c)", "a = b & a != c"),
        ("(min((min(x, y)), 1))", "min(x, y, 1)"),
    ],
)
def test_printing(text, printed):
    assert str(parse(text)) == printed


def test_parts():
    guard = parse("((x <= 1 & a) & (y = N | !b)) & (c ? x : y) > 0")
    assert guard.names == {"x", "y", "a", "b", "c", "N"}
    assert guard.comparisons == 6
    assert list(map(str, guard.clauses)) == ["x <= 1", "a", "y = N | !b", "(c ? x : y) > 0"]
    assert conjunction(guard.clauses) == guard
    assert str(conjunction([])) == "true"
    assert str(literal(Fraction(-1, 3))) == "-1 / 3"


def test_arithmetic_neither_wraps_nor_rounds():
    narrow = {"x": np.array([100, -100], np.int8), "w": np.array([2**31 - 1, 1], np.int32)}
    assert parse("x * x + x").evaluate(narrow).tolist() == [10100, 9900]
    assert parse("w * w * w").evaluate(narrow).tolist() == [(2**31 - 1) ** 3, 1]
    assert parse("x / 3").evaluate(narrow).tolist() == [Fraction(100, 3), Fraction(-100, 3)]
    assert parse("3 * p = 0.3").evaluate({"p": Fraction(1, 10)}) is True
    assert parse("x / 3 > 0").evaluate({"x": np.array([], np.int8)}).tolist() == []
    assert parse("pow(9, pow(9, 9)) > 1").evaluate({})


def test_a_guard_with_thousands_of_parentheses():
    text = "(" * 2000 + "x = 0" + "".join(f" | (x = {i}))" for i in range(1, 2001))
    assert parse(text).evaluate({"x": np.array([2000, 2001])}).tolist() == [True, False]


def test_the_deepest_expression_is_usable():
    deepest = parse("x" + " + 1" * MAX_NESTING)
    assert deepest.evaluate({"x": 0}) == MAX_NESTING
    assert parse(f"({deepest})") == deepest


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "found the end"),
        ("x <=", "expected an expression"),
        ("(x < 1", r"expected `\)`"),
        ("x < 1)", "column 6"),
        ("a ? b", "expected `:`"),
        ("(a ? b) : c", "column 7"),
        ("(x, y)", "column 3"),
        ("x == 1", "write ="),
        ("a and b", "write &"),
        ('"goal"', "labels are not allowed"),
        ("__import__(os)", "no function"),
        ("floor(x, y)", "takes 1"),
        ("x" + " + 1" * (MAX_NESTING + 1), "nests more than"),
    ],
    ids=lambda value: value[:16],
)
def test_bad_text_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [("!x", "must be true or false"), ("a + 1 > 0", "must be a number"), ("z > 0", "reads z")],
)
def test_bad_operands_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse(text).evaluate({"x": 1, "a": True})
