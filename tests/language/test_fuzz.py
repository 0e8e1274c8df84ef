"""Any text gives a model or one message."""

import json
import os
import random
from pathlib import Path

import pytest

from dteps.errors import InputError
from dteps.language.parser import parse
from dteps.language.tokens import tokenize
from dteps.problem.build import build
from dteps.problem.task import read_task
from tests.oracle.random_cases import random_case

ROUNDS = int(os.environ.get("DTEPS_FUZZ_ROUNDS", 400))
STRANGE = [
    "",
    "(",
    ")",
    "[",
    "'",
    '"',
    "1e999",
    "0",
    "-1",
    "1/0",
    "é",
    "/*",
    "..",
    "9" * 30,
    "true",
]


def damaged(rng, text):
    words = [token.text for token in tokenize(text)]
    for _ in range(rng.randint(1, 2)):
        at = rng.randrange(len(words))
        alike = [word for word in words if word[:1].isalpha() == words[at][:1].isalpha()]
        words[at] = rng.choice(rng.choice([STRANGE, alike, alike]))
    return " ".join(words)


def is_read(path, property, constants="", properties=None):
    try:
        task = read_task(path, property, constants, properties)
        if all((high or 0) - (low or 0) < 100 for low, high in task.source.ranges.values()):
            build(task.source, task.conditions, task.rewards, task.stop)
    except InputError as error:
        assert 0 < len(str(error)) < 2000 and "Storm" not in str(error)
        return False
    return True


def test_prism_models_and_properties(tmp_path):
    rng, read, path = random.Random(0), 0, tmp_path / "m.prism"
    for case in (case for seed in range(ROUNDS // 20) for case in [random_case(seed)] * 20):
        in_model = rng.random() < 0.7
        path.write_text(damaged(rng, case.model) if in_model else case.model, "utf-8")
        text = f'const int j = i + 1; const i = 2; label "l" = j > i;\n{case.property}'
        (props := tmp_path / "m.props").write_text(
            text if in_model else damaged(rng, text), "utf-8"
        )
        read += is_read(path, None, "", props)
    assert 0.02 * ROUNDS < read < 0.9 * ROUNDS


def test_jani_models(tmp_path):
    rng, read = random.Random(0), 0
    text = Path(__file__).with_name("relay.jani").read_text("utf-8")
    for _ in range(ROUNDS):
        places, stack = [], [document := json.loads(text)]
        while stack:
            node = stack.pop()
            keys = node if isinstance(node, dict) else range(len(node))
            places += [(node, key) for key in keys]
            stack += [node[key] for key in keys if isinstance(node[key], dict | list)]
        (node, key), (other, at) = rng.sample(places, 2)
        odd = [None, [], {}, "", -1, 0.5, True, float("nan"), json.loads(json.dumps(other[at]))]
        node[key] = rng.choice(odd + odd[-1:] * 5)
        if rng.random() < 0.2:
            del node[key]
        (tmp_path / "m.jani").write_text(json.dumps(document))
        read += is_read(tmp_path / "m.jani", rng.choice(["win", "cheap", "running"]), "N=2")
    assert 0.02 * ROUNDS < read < 0.9 * ROUNDS


def test_predicates():
    rng, read = random.Random(0), 0
    for _ in range(5 * ROUNDS):
        text = damaged(rng, "!a = (x ^ 2 > -mod(y, 3) / x) => (a ? min(x, 0.5) : log(y, 2)) < 1")
        try:
            parse(text).evaluate({"a": True, "x": 0, "y": 5})
            read += 1
        except InputError:
            pass
    assert 0 < read < 5 * ROUNDS


def doubling(count):
    formulas = "".join(f"formula f{i + 1} = f{i} + f{i};" for i in range(count))
    return f"formula f0 = x; {formulas} module m x : [0..1]; [] f{count} > 0 -> true; endmodule"


def guarded(guard):
    return f"module m x : [0..1]; [] {guard} -> (x'=1); endmodule"


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        (guarded("(" * 4000 + "x = 0" + ")" * 4000), None),
        (guarded("x" + " + 1" * 990 + " > 0"), None),
        (guarded("x = 2 ? false : " * 990 + "true"), None),
        (guarded(" | ".join(f"x = {i}" for i in range(20_000))), None),
        (guarded("(" * 100_000), "more than 5000 parentheses"),
        (guarded("!" * 2000 + "true"), "nests more than 1000"),
        (guarded("x > 1e1000"), "exponent 999"),
        (guarded("x > " + "9" * 5000), "1000 digits"),
        (guarded("x > pow(9, pow(9, 9))"), "too many digits"),
        (doubling(60), "more than 5,000,000 parts"),
        (guarded("true") + " system " + "(" * 500 + "m endsystem", "never closed|more than 100"),
        ('{"type": "mdp", "x": ' + "[" * 100_000, "nests too deeply"),
    ],
    ids=range(12),
)
def test_the_limits(source_of, text, limit):
    if limit is None:
        assert build(source_of(text)).mdp.states == 2
    else:
        with pytest.raises(InputError, match=limit):
            build(source_of(text))
