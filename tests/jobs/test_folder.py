"""A run into a used folder."""

import json

import pytest

from dteps.jobs.folder import MANIFEST, clear

ALWAYS = {"tree.json", "result.json", "dteps.log"}
BARE = ("search=none", "export=none")


def names(folder):
    files = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {str(file) for file in files if not file.parts[0].startswith(".")}


@pytest.fixture
def used(dteps):
    folder = dteps("search=none", "export=all").folder
    (folder / "notes.txt").write_text("mine")
    assert {"controller.c", "report.html", "closed_loop.prism"} <= names(folder)
    return folder


def test_only_our_own_unedited_files_go(dteps, used):
    with (used / "controller.py").open("a") as file:
        file.write("# my edit\n")
    run = dteps(*BARE, "eps=0.5")
    assert names(used) == ALWAYS | {"notes.txt", "controller.py"}
    assert "controller.py is from an earlier run" in run.err


def test_bad_input_and_checking_the_folders_own_tree_remove_nothing(dteps, used):
    before = names(used)
    assert dteps('property=Pmax=? [F "nowhere"]').status == 2
    assert dteps("task=check", f"tree={used}/tree.json").status == 0
    assert names(used) == before
    dteps(*BARE, f"tree={used}/tree.json")
    assert names(used) == ALWAYS | {"notes.txt"}


def test_tasks_clear_each_others_files(dteps, used):
    dteps("task=frontier", "search=none")
    assert not names(used) & {"tree.json", "controller.c"}
    dteps(*BARE)
    assert names(used) == ALWAYS | {"notes.txt"}
    assert not (used / "trees").exists()


def test_without_a_manifest_what_looks_like_ours_is_set_aside(dteps, used):
    (used / MANIFEST).unlink()
    (used / "controller.c").write_text("int mine;")
    ours = names(used) - {"controller.c", "notes.txt", "result.json", "dteps.log"}
    dteps(*BARE)
    assert names(used) == {*ALWAYS, "controller.c", "notes.txt", *(f"earlier-1/{n}" for n in ours)}


def test_a_manifest_reaches_nothing_outside_its_folder(used):
    entries = json.loads((used / MANIFEST).read_text())
    outside = (used / "tree.txt").rename(used.parent / "tree.txt")
    (used / MANIFEST).write_text(
        json.dumps(dict.fromkeys(["../tree.txt", str(outside)], entries["tree.txt"]))
    )
    clear(used)
    assert outside.exists()
