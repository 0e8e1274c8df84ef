"""Writes the files of docs/guide/extending.md, and runs its commands as they stand."""

import json
import os
import re
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import pytest

from dteps.errors import InputError
from dteps.language.parser import parse
from dteps.learn.features import Condition
from dteps.pipeline.run import Run
from dteps.support.observer import Observer

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs" / "guide" / "extending.md").read_text()
WEIGHTING, FAMILY = re.findall(r"```sh\n(.*)\n```", PAGE)

# Only parity tells the right action in few nodes.
ZIGZAG = """mdp
module m
  x : [0..9] init 0;
  [even] x<8 -> (x'=mod(x,2)=0 ? x+1 : 9);
  [odd]  x<8 -> (x'=mod(x,2)=1 ? x+1 : 9);
  [rest] x>=8 -> true;
endmodule
"""


def run(folder, command, *more):
    for name, text in re.findall(r"`(mine/\S+)`:\n\n```\w+\n(.*?)```", PAGE, re.DOTALL):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    quiet = ["tracking=none", "export=none", "search=none", "hydra.run.dir=run"]
    done = subprocess.run(
        [sys.executable, *command.split()[1:], *quiet, *more],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads((folder / "run" / "tree.json").read_text())


def test_a_weighting_from_the_users_folder(tmp_path):
    assert "if" in run(tmp_path, WEIGHTING)["tree"]
    assert "hopeful.Hopeful" in (tmp_path / "run" / ".hydra" / "config.yaml").read_text()


def test_a_predicate_family_from_the_users_folder(tmp_path):
    (tmp_path / "zigzag.prism").write_text(ZIGZAG)
    tree = run(tmp_path, FAMILY, "model=zigzag.prism", "property=Pmax=? [F x=8]")["tree"]
    assert tree == {"if": "mod(x, 2) = 0", "then": {"action": "even"}, "else": {"action": "odd"}}


def offering(feature):
    class Mine:
        def features(self, problem, dataset, seed):
            yield feature

    model = files("dteps") / "models" / "robot.prism"
    return Run(model, 'Pmax=? [F "repair"]', predicates=(Mine(),), search=None).execute(Observer())


@pytest.mark.parametrize(
    ("text", "message"), [("mod(x, 2)", "must be true or false"), ("z = 1", "has no 'z'")]
)
def test_a_faulty_predicate_is_left_out_with_a_warning(text, message):
    with pytest.warns(UserWarning, match=f"Mine is left out: .*{message}"):
        assert offering(Condition(parse(text))).certificate.ok


def test_a_forgotten_parse_is_pointed_out():
    with pytest.raises(InputError, match=r"Mine gave .* Condition\(parse\(text\)\)"):
        offering(Condition("x = 1"))
