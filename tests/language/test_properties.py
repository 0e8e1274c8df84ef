import random

import pytest
import stormpy as sp

from dteps.errors import InputError, UnsupportedError
from dteps.language.formula import Bound
from dteps.language.parser import parse
from dteps.language.properties import parse_query


def path(text):
    return parse_query(f"Pmax=? [{text}]").path


def unbracketed(rng, depth):
    if depth == 0:
        return rng.choice(['"a"', '"b"', '"c"', '"d"'])
    left, right = (unbracketed(rng, rng.randrange(depth)) for _ in range(2))
    forms = ["F {}", "G {}", "X {}", "!{}", "({})", "{} & {}", "{} | {}", "({} U {})"]
    return rng.choice(forms).format(left, right)


def test_precedence_is_storms():
    """Storm prints its own reading with brackets, which leaves no room for another."""
    rng = random.Random(0)
    for _ in range(300):
        text = f"{unbracketed(rng, 5)} {rng.choice('U&|')} {unbracketed(rng, 4)}"
        printed = str(sp.parse_property(f"Pmax=? [{text}]").get_raw_formula())
        assert parse_query(printed).path == path(text), text


@pytest.mark.parametrize(
    ("text", "reading"),
    [
        ("F a & F b", "F ((a) & (F (b)))"),
        ("F a U b", "(F (a)) U (b)"),
        ("a | b => c & d", "(! ((a) | (b))) | ((c) & (d))"),
        ("a => b => c", "(! (a)) | (! (b)) | (c)"),
        ("F !x=1", "F (! (x=1))"),
        ("F (x+1)*2 >= min(y, 3)", "F ((x+1)*2 >= min(y, 3))"),
        ("F (a & b) = c", "F ((a & b) = c)"),
        ("F (a ? b : c)", "F (((a) & (b)) | ((! (a)) & (c)))"),
        ("t<T U W=R", "(t<T) U (W=R)"),
        ("F<=B (x=1) // why", None),
    ],
)
def test_readings(text, reading):
    if reading is None:
        assert path(text + "\n").bounds == (Bound("<=", parse("B")),)
    else:
        assert str(path(text)) == reading


@pytest.mark.parametrize(
    ("text", "reading"),
    [
        ("F F=1", "F (F=1)"),
        ("F<=3 F<=3", "F (F<=3)"),
        ("G=1 U U>X", "(G=1) U (U>X)"),
        ("X X & !G", "X ((X) & (! (G)))"),
        ("G (F+1 < 2)", "G (F+1 < 2)"),
    ],
)
def test_variables_may_be_named_like_operators(text, reading):
    assert str(parse_query(f"Pmax=? [{text}]", names=set("FGXU")).path) == reading


def test_a_temporal_operator_that_swallows_another_is_pointed_out():
    warnings = []
    for text in ['(F "a") & (F "b")', 'F ("a" & F "b")', 'F "a" & "b"', 'F "a" & F "b"']:
        parse_query(f"Pmax=? [{text}]", warn=warnings.append)
    assert len(warnings) == 1 and 'F ("a" & F "b")' in warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('Pmin>=1 [F "a"]', r"every controller.* Pmax=\? or Pmin=\?"),
        ('multi(Pmax=? [F "a"], Pmax=? [F "b"])', "Pareto"),
        ("1 - Rmax=? [C]", "only a probability"),
        ('quantile(k, Pmax>0.5 [F<=k "a"])', "quantiles"),
        ('filter(sum, Pmax=? [F "a"], "init")', r"filter\(sum"),
        ('<<p>> Pmax=? [F "a"]', "games"),
        ('Pmax=? [F P>0.5 [F "a"]]', "nested"),
        ('Pmax=? [F "a" & (Rmin=? [F "a"]) < 3]', "nested"),
        ('Pmax=? [F E [F "a"]]', "nested"),
        ('Pmax=? [F "a" || F "b"]', "conditional"),
        ('Rmax=? [C{"t"}<=3]', "upper bound on the steps"),
        ('Tmin=? [F<=3 "b"]', "no bound"),
    ],
)
def test_refusals_name_what_is_unsupported(text, message):
    with pytest.raises(UnsupportedError, match=message):
        parse_query(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('P=? [F "a"]', r"neither min nor max: write Pmax=\? or Pmin=\?"),
        ('Pmax=? [F "a"', "column 14: expected `]`, but found the end"),
        ('Pmax=? [F ("a"]', "column 11: this bracket is never closed"),
        ('Pmax=? [F "a]', "column 11"),
        ("Pmax=? [F]", "expected a label"),
        ("Pmax=? [a U b U c]", "parentheses"),
        ('pmax=? [F "a"]', "such as Pmax"),
        ("R{cost}min=? [C]", "double quotes"),
        ('Pmax=? [F "a"] Pmin=? [F "a"]', "the end of the property"),
        ("Pmax=? [U a]", "a formula before U"),
        ("Pmax=? [" + "(" * 500 + "a" + ")" * 500 + "]", "nested too deeply"),
    ],
    ids=range(11),
)
def test_errors_name_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_query(text)


def test_damaged_properties_raise_nothing_else():
    rng = random.Random(0)
    whole = 'R{"c"}max=? [ !(x+1>min(y,2)) U^{rew{"t"}[1,2],steps<=3} ("a" => G F b) ]'
    refused = 0
    for _ in range(2000):
        start = rng.randrange(len(whole))
        text = whole[:start] + rng.choice(["", *whole]) + whole[start + rng.randrange(9) :]
        try:
            parse_query(text.replace('R{"c"}', rng.choice(["P", 'R{"c"}'])))
        except InputError:
            refused += 1
    assert 1000 < refused < 2000
