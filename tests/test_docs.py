"""Runs the snippets of a page in order, in an empty folder.

A block that begins with `// NAME` or `# NAME` is saved as that file. In a `text` block after a
command, the lines that do not depend on which of several equally small trees is found must be in
its output. Commands in `sh` blocks are run, and those in `console` blocks are not.
"""

import os
import re
import shlex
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
    if name := re.match(r"(?://|#) ([\w/]+\.\w+)\n", code):
        Path(name[1]).parent.mkdir(parents=True, exist_ok=True)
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


@pytest.mark.parametrize(
    "page",
    [
        *(f"guide/{name}.md" for name in ("exports", "extending", "interruptions", "memory")),
        "guide/objectives.md",
        *("guide/families.md", "guide/large-models.md"),
        *("guide/sweeps.md", "guide/tasks.md", "reference/configuration.md", "reference/method.md"),
    ],
)
def test_the_commands_of_a_page(page, dteps):
    """In this process, so that they share a warm worker."""
    save(blocks("guide/tutorial.md")[0][1])
    Path("tests").symlink_to(ROOT / "tests")
    runs, after_command = [], False
    for language, code in blocks(page):
        save(code)
        for line in code.replace("\\\n", "").splitlines() if language == "sh" else ():
            words = shlex.split(line, comments=True)
            assert words[:3] == ["python", "-m", "dteps"]
            runs.append(dteps(*words[3:]))
            assert runs[-1].status == 0, f"{line}\n{runs[-1].err}"
        if language == "text" and after_command:
            printed = [line.split() for line in runs[-1].out.splitlines()]
            shown = [line.split() for line in code.splitlines() if re.match("optimum|nodes", line)]
            assert [line for line in shown if line not in printed] == []
        after_command = language == "sh"
    assert runs


def test_links_lead_somewhere():
    def anchors(page):
        titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
        return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}

    broken = []
    for page in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md")):
        prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.S)
        for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", prose):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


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


def test_tables():
    output, languages = "", set()
    for language, code in blocks("guide/tables.md"):
        languages.add(language)
        if language == "csv":
            Path("tank.csv").write_text(code)
        elif language == "sh":
            command = code.replace("python -m dteps", "python -m dteps tracking=none")
            output = subprocess.check_output(["bash", "-ec", command], text=True)
        elif language == "text":
            assert code in output
        else:
            exec(code, {})
    assert languages == {"csv", "sh", "text", "python"}


def test_tree_format():
    [(_, tree)] = blocks("reference/tree-format.md")
    assert Tree.loads(tree).decide({"y": 0}) == "right"


def test_the_readme_shows_what_its_command_prints():
    [shown] = [code for language, code in blocks("../README.md") if language == "text"]
    command = [sys.executable, "-m", "dteps", "tracking=none"]
    assert shown.strip() in subprocess.run(command, capture_output=True, text=True).stdout
