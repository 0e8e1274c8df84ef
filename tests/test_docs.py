"""Runs the snippets of a page in order, in an empty folder.

A block that begins with `// NAME` is saved as that file. In a `text` block after a command, the
lines that do not depend on which of several equally small trees is found must be in its output.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from dteps import Tree

ROOT = Path(__file__).resolve().parents[1]
CERTAIN = re.compile(r"(optimum|check|wear \d)\b")


def blocks(page):
    text = (ROOT / "docs" / page).read_text("utf-8")
    return re.findall(r"^```(\w+)\n(.*?)^```$", text, re.S | re.M)


def save(code):
    if name := re.match(r"// (\w+\.\w+)\n", code):
        Path(name[1]).write_text(code)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler on PATH")
def test_tutorial():
    output, compared = [], 0
    for language, code in blocks("guide/tutorial.md"):
        save(code)
        if language == "sh":
            command = code.replace("python -m dteps", "python -m dteps tracking=none")
            done = subprocess.run(["bash", "-ec", command], capture_output=True, text=True)
            assert done.returncode == 0, done.stdout + done.stderr
            output = [line.split() for line in done.stdout.splitlines()]
        elif language == "text":
            for line in filter(CERTAIN.match, code.splitlines()):
                assert line.split() in output
                compared += 1
    assert compared == 7


def test_api():
    for _, code in blocks("guide/tutorial.md"):
        save(code)
    snippets, scope = (
        [code for language, code in blocks("reference/api.md") if language == "python"],
        {},
    )
    for code in snippets:
        exec(code, scope)
    assert len(snippets) >= 3
    assert scope["outcome"].tree == scope["result"].tree


def test_tree_format():
    [(_, tree)] = blocks("reference/tree-format.md")
    assert Tree.loads(tree).decide({"y": 0}) == "right"


def test_the_readme_shows_what_its_command_prints():
    [shown] = [code for language, code in blocks("../README.md") if language == "text"]
    command = [sys.executable, "-m", "dteps", "tracking=none"]
    assert shown.strip() in subprocess.run(command, capture_output=True, text=True).stdout
