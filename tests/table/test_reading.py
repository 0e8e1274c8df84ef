import gzip
import json
import re
import zipfile

import numpy as np
import pytest

from dteps import InputError
from dteps.table.arrays import from_arrays
from dteps.table.layout import Layout
from dteps.table.reading import read_table

PLAIN = "level,on,mode,valve\n0.5,true,eco,open\n1.25,false,very hot,shut\n-2,true,eco,shut\n"
MEANING = {
    (0.5, True, "eco"): {("open",)},
    (1.25, False, "very hot"): {("shut",)},
    (-2, True, "eco"): {("shut",)},
}
SEMICOLONS = PLAIN.replace(",", ";").replace(".", ",")
NUMBERS = "#PERMISSIVE\n#BEGIN 2 2\n0,0.5,1,0\n0,0.5,1,1\n1,0.5,0,1\n1,0.5,0,1\n"


def grid(name, steps, lows, highs):
    vectors = zip(("ETA", "LOWER_LEFT", "UPPER_RIGHT"), (steps, lows, highs), strict=True)
    return f"#SCOTS:{name}\n#TYPE:UNIFORMGRID\n#MEMBER:DIM\n{len(steps)}\n" + "".join(
        f"#VECTOR:{key}\n#BEGIN:{len(v)}\n" + "".join(f"{x:.17g}\n" for x in v) + "#END\n"
        for key, v in vectors
    )


SCOTS = (
    "#SCOTS:v0.2\n#TYPE:STATICCONTROLLER\n"
    + grid("STATE_SPACE", [0.1, 1], [-0.3, 5], [0, 6])
    + grid("INPUT_SPACE", [0.1], [0.1], [0.3])
    + "#TYPE:WINNINGDOMAIN\n#MATRIX:DATA\n#BEGIN:8 3\n3 0 2 \n5 2 \n#END\n"
)


def choice(label, guard, chance=1):
    updates = [{"prob": "1", "result": "(s' = 1)"}]
    transitions = [{"guard": guard, "module": "m", "updates": updates}]
    return {"origin": {"action-label": label, "transitions": transitions}, "prob": chance}


def meaning(table):
    return {
        tuple(table.state(state).values()): set(table.actions(table.sets[table.kind[state]]))
        for state in range(table.states)
    }


@pytest.fixture
def read(tmp_path, warnings):
    def read(content, name="t.csv", **layout):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / name, Layout(**layout), warnings.warn)

    return read


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        "Valves, as of May;;;\n;;;\n" + SEMICOLONS + ";;;\n",
        "Valves\nby level, and by mode\n\n" + PLAIN,
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        PLAIN.replace(",", " , ").replace("true", "TRUE").replace("-", "−"),
        PLAIN.replace("\n", ",,\n"),
        PLAIN.replace("0.5", '"0,5"').replace("1.25", '"1,25"'),
        re.sub(r"[^,\n]+", r'"\g<0>"', PLAIN),
        re.sub(r"(?m)^(?=.)", ",", PLAIN),
        "".join(f"{i or ''},{line}\n" for i, line in enumerate(PLAIN.splitlines())),
        "# " + PLAIN + PLAIN.splitlines()[1],
        gzip.compress(PLAIN.encode()),
    ],
)
def test_csv_as_people_save_it(read, content):
    table = read(content)
    assert meaning(table) == MEANING
    kinds = [(column.heading, column.type) for column in table.variables]
    assert kinds == [("level", "real"), ("on", "bool"), ("mode", "category")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,a\n1,up\n\n1,down\n", "line 4: the action is down, but line 2 gives"),
        (NUMBERS.replace("#P", "#NON-P"), r"line 4: the action is \(1, 1\), but line 3"),
        ("x,a\n1,up\nNaN,up\n", "line 3: x is 'NaN'"),
        ("x,a\n1,2\n2,nan\n", "line 3: a is 'nan'"),
        ("x,a\n1,up\ninf,up\n", "line 3: x is 'inf'"),
        ("x,a\n1,up\n1e999,up\n", "line 3: x is '1e999', which is too large"),
        ("x,y,a\n1,2,up\n1,up\n2,2,up\n", "line 3: the row has 2 cells, not 3"),
        ("x,y,a\n1,up\n2,up\n", "line 2: the row has 2 cells, not 3"),
        ("x,a\n1,up\n2,5,up\n3,up\n", "line 3: the row has 3 cells, not 2"),
        ("x,a\n1,5,up\n2,5,up\n", "line 2: .*Line 1 has too few cells"),
        ("x,y,a\n1,2,up\n1,,up\n", "line 3: y has no value"),
        ("x,y,a\n1,2,\n1,3,\n1,4,up\n", "line 2: a has no value"),
        ('x,a\n1,"u\np"\n1O,up\n', r"line 4: x is '1O'.*categorical=\[x\]"),
        ('x,a\n1,"up\n2,down\n', "line 2: a quote is never closed"),
        ('x,a\n"1,234",up\n2,down\n', "line 2: x is '1,234': remove a thousands separator"),
        ("x;a\n1,5;up\n1.25;down\n", "line 3: x is '1.25', but line 2 has a decimal comma"),
        ("x;a\n900;up\n1.200;down\n", "line 3: x is '1.200': remove a thousands separator"),
        (NUMBERS + "#DIV/0!,1,1,1\n", "line 7: x_0 is '#DIV/0!'"),
        ("x,a\n5%,up\n10%,down\n", "line 2: x is '5%'"),
        ("1,2\n3,4\n", "line 1: .*a header must name the columns"),
        ("x,x,a\n1,2,up\n", "two columns are named 'x'"),
        ("x,,a\n1,2,up\n", "column 2 has no name"),
        ("x a\n1 up\n", "one cell each"),
        ("x,a\n", "has no rows"),
        ("\n", "is empty"),
        ("#PERMISSIVE\n#BEGIN 2\n1,2\n", "line 2: #BEGIN needs"),
        (NUMBERS + "1,2,3\n", "line 7: the row has 3 cells, not 4"),
        (SCOTS.replace("5 2", "8 2"), "line 42: '8' is not a state from 0 to 7"),
        (SCOTS.replace("5 2", "5 3"), "line 42: '3' is not an input"),
        (SCOTS.replace("5 2", "3 1"), "line 42: line 41 has the same state"),
        (SCOTS.replace("8 3", "9 3"), "grids have 8 states"),
        (SCOTS.replace("\n5\n", "\nnan\n"), "the state space needs"),
        (SCOTS.removesuffix("#END\n"), "cut short"),
        ("#SCOTS:v0.2\n#TYPE:UNIFORMGRID\n", "not a STATICCONTROLLER"),
        ('[{"s": 0, "c": []}]', "line 1: the state has no variables"),
        ('[{"s": {"x": 1}, "c": [{"index": 0, "prob": 1}]}]', "--buildchoiceorig"),
        ('[{"s": {"x": 1}, "m": 0, "c": []}]', "memory"),
        ('[{"s": {"x": 1}, "c": []},\n{"s": {"x": 2}, "c": 3}]', 'line 2: "c" is not a list'),
        ('[\n{"s": {"x": NaN}, "c": [{"labels": ["a"]}]}]', "line 2: x is nan"),
        ('[{"s": {"x": 1}, "c": []},\n', "line 2: not valid JSON"),
        ('{"format": "dteps-tree"}', "is a JSON object"),
        (b"PK\x03\x04 cut", "cannot unpack"),
        (b"\x1f\x8b cut", "cannot unpack"),
    ],
)
def test_bad_tables_are_refused_with_their_line(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_layout(read):
    content = "u,gear,v,x\n1,R,a,9007199254740993\n2,R,a,9007199254740993\n1,1,b,9007199254740992\n"
    table = read(content, action_columns=("v", "u"), categorical=("gear",), permissive=True)
    assert meaning(table) == {("R", 2**53 + 1): {("a", 1), ("a", 2)}, ("1", 2**53): {("b", 1)}}
    with pytest.raises(InputError, match=r"action_columns names 'w', but .* are u, gear, v, x"):
        read(content, action_columns=("w",))


def test_dtcontrol_csv_and_its_names(read, tmp_path):
    table = read(NUMBERS)
    assert meaning(table) == {(0, 0.5): {(1, 0), (1, 1)}, (1, 0.5): {(0, 1)}}
    assert (table.rows, list(table.state(0))) == (3, ["x_0", "x_1"])
    names = {
        "x_column_names": ["door", "speed"],
        "x_column_types": {"categorical": [0]},
        "x_category_names": {"door": ["shut", "ajar", "open"]},
        "y_category_names": {"1": ["off", "on"]},
    }
    (tmp_path / "t_config.json").write_text(json.dumps(names))
    expected = {("shut", 0.5): {(1, "off"), (1, "on")}, ("ajar", 0.5): {(0, "on")}}
    assert meaning(read(NUMBERS)) == expected
    with pytest.raises(InputError, match=r"line 7: door is 3, but t_config.json names"):
        read(NUMBERS + "3,1,1,1\n")

    with zipfile.ZipFile(tmp_path / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("in/u.csv", NUMBERS)
        archive.writestr("in/u_config.json", json.dumps(names))
        archive.writestr("__MACOSX/in/._u.csv", b"\0")
    assert meaning(read((tmp_path / "all.zip").read_bytes(), "all.zip")) == expected
    with zipfile.ZipFile(tmp_path / "all.zip", "a") as archive:
        archive.writestr("v.scs", SCOTS)
    with pytest.raises(InputError, match=r"must hold one table, but holds in/u.csv, v.scs"):
        read((tmp_path / "all.zip").read_bytes(), "all.zip")


def test_scots(read):
    table = read(SCOTS, "t.scs")
    assert meaning(table) == {(0, 5): {(0.1,), (0.3,)}, (-0.2, 6): {(0.3,)}}
    assert {column.type for column in table.variables} == {"real"}


def test_scheduler(read, warnings):
    choices = [
        [choice("go", "b")],
        [choice("go", "a")],
        [choice("", "c", 0.5), choice("stop", "d", 0.5), choice("never", "e", 0)],
        [{"index": 4, "prob": 1}],
        "undefined",
    ]
    table = read(json.dumps([{"s": {"s": s}, "c": c} for s, c in enumerate(choices)]), "t.json")
    assert meaning(table) == {(0,): {("go.2",)}, (1,): {("go.1",)}, (2,): {("m",), ("stop",)}}
    assert table.descriptions["go.1",] == ("m: [go] a -> (s' = 1)",)
    assert "left out 2 states" in warnings.messages[0] and "at random" in warnings.messages[1]


def test_arrays():
    rows, actions = [list(state) for state in MEANING], ["open", "shut", "shut"]
    columns = dict(zip(("level", "on", "mode"), zip(*rows, strict=True), strict=True))
    assert meaning(from_arrays(rows, actions, Layout())) == MEANING
    assert meaning(from_arrays(columns | {"valve": np.array(actions)}, None, Layout())) == MEANING
    assert meaning(from_arrays(np.eye(2), np.eye(2) / 2, Layout()))[1, 0] == {(0.5, 0)}


@pytest.mark.parametrize(
    ("states", "actions", "message"),
    [
        ([[1], [1]], "ab", "must be a file, rows or columns"),
        ([[1], [1]], ["a", "b"], "row 1: the action is b, but row 0"),
        (np.array([1, np.nan]), [1, 2], "row 1: x_0 is nan"),
        ([1, None], [1, 2], "row 1: x_0 is None, not a number"),
        ([[1, 2], [3]], [1, 2], "row 1: it has 1 values, not 2"),
        ([1, 2], [1], "u_0 has 1 rows, but x_0 2"),
        ([1, 2], None, "no column for a variable"),
        ([], [], "have rows"),
    ],
)
def test_bad_arrays(states, actions, message):
    with pytest.raises(InputError, match=message):
        from_arrays(states, actions, Layout())
