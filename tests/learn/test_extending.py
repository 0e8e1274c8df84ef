"""Writes the files of docs/guide/extending.md, and runs its commands as they stand."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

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
