"""Which files of a folder dteps wrote, so that none of them outlives its certificate."""

import hashlib
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path

from dteps.support.files import write_atomically

MANIFEST = ".dteps-files.json"  # the checksum of each file as it was written
# How our files begin, for folders that have no manifest: those of version 0.1.0 or of the API.
_MARKS = {
    "tree.json": r'\{\n  "format": "dteps-tree".*"certificate"',
    "trees/*.json": r'\{\n  "format": "dteps-tree".*"certificate"',
    "tree.txt": r"if [^\n]*:|\S+\n(\n|\Z)|.*\n\nfallback: ",
    "tree.dot": r"digraph tree \{\n  rankdir=",
    "tree.svg": r'<svg .*id="node0"',
    "memory.svg": r'<svg .*id="state0"',
    "map.svg": r"<svg .*>A mark means reached,<",
    "proof/claim.json": r'\{\n  "property": .*"negated": ',
    "proof/*.jsonl": r'\{"variables":|\[\d+,"',
    "proof/verify.py": r'"""Check, in fractions, that \.\./tree\.json',
    "report.html": r"<!DOCTYPE html>.*<title>[^\n]*: a tree of ",
    "controller.*": r"[^\n]*written by dteps",
    "closed_loop.*": r".*under a decision tree for ",
    "dataset.csv": r"#PERMISSIVE\n#BEGIN ",
    "dataset.json": r'\{\n  "variables": .*"actions": ',
    "frontier.csv": r"nodes,depth,comparisons,value,gap,",
    "frontier.svg": r".*certified gap",
}


def clear(directory: Path, keep: Iterable[Path | None] = ()) -> None:
    """Remove what earlier jobs wrote, but for `keep` and for what has been edited since.

    What only looks like ours may have been edited, and so moves into a folder `earlier-N`.
    """
    kept = {path.resolve() for path in keep if path}
    listed = _listed(directory)
    unlisted = [path for path in _recognised(directory) if path not in listed]
    for path, checksum in listed.items():
        if path.resolve() not in kept and _checksum(path) == checksum:
            path.unlink()
            _remove_if_empty(path.parent, directory)
    aside = next(path for n in count(1) if not (path := directory / f"earlier-{n}").exists())
    for path in unlisted:
        if path.resolve() not in kept:
            target = aside / path.relative_to(directory)
            target.parent.mkdir(parents=True, exist_ok=True)
            path.rename(target)
            _remove_if_empty(path.parent, directory)


def record(directory: Path, names: Iterable[str]) -> list[str]:
    """Note the files of a job. Returns those of earlier jobs that stay since they were edited."""
    new = {directory / name: _checksum(directory / name) for name in names}
    old = {path: checksum for path, checksum in _listed(directory).items() if path not in new}
    entries = {str(path.relative_to(directory)): summed for path, summed in (old | new).items()}
    write_atomically(directory / MANIFEST, json.dumps(entries, indent=1))
    return [str(path.relative_to(directory)) for path in old if _checksum(path) != old[path]]


def _listed(directory: Path) -> dict[Path, str]:
    with suppress(OSError, ValueError, AttributeError):
        entries = json.loads((directory / MANIFEST).read_text("utf-8")).items()
        return {
            path: checksum
            for name, checksum in entries
            if (path := directory / name).is_file()
            and path.is_relative_to(directory)
            and path.resolve().is_relative_to(directory.resolve())
        }
    return {}


def _recognised(directory: Path) -> list[Path]:
    if not (directory / "result.json").is_file():
        return []
    return [
        path
        for pattern, mark in _MARKS.items()
        for path in directory.glob(pattern)
        if path.is_file() and re.match(mark, path.read_text("utf-8", "replace"), re.DOTALL)
    ]


def _checksum(path: Path) -> str:
    with suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


def _remove_if_empty(folder: Path, directory: Path) -> None:
    if folder != directory:
        with suppress(OSError):
            folder.rmdir()
