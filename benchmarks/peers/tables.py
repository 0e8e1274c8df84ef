"""Compress controller tables with dteps and with dtControl, and print sizes and seconds.

    python -m benchmarks.peers.tables --install python3.9

The tables are those in the shared folder. Each tool reads the same file, unzipped.
"""

import argparse
import json
import shutil
import sys
import zipfile
from pathlib import Path
from typing import Any

from benchmarks import options
from benchmarks.peers import environments
from benchmarks.process import ROOT, Usage, last_line, measure
from dteps.errors import InputError
from dteps.support.files import write_atomically

# dtControl's presets with thresholds only, by what their leaves keep.
PRESETS = {"one": ("maxfreq", "mlentropy"), "all": ("default",)}
SEARCHES = ("none", "default")
_IN_FOLDER = "import os, sys; os.chdir(sys.argv[1]); os.execv(sys.argv[2], sys.argv[2:])"


def ours(table: Path, keep: str, search: str, folder: Path, limit: int) -> str:
    """With thresholds only, as dtControl, and with the files that it writes too: C and DOT."""
    keys = [f"table={table}", f"keep={keep}", f"search={search}", f"hydra.run.dir={folder}"]
    keys += ["task=compress", "predicates=axis", "tracking=none", "export=all", "~export.svg"]
    command = [sys.executable, "-m", "dteps", *keys, "~export.report"]
    usage = measure(command, log := folder / "run.log", limit)
    if usage.status != 0:
        return _failure(usage, log)
    return _cell(json.loads((folder / "result.json").read_text())["nodes"], usage)


def theirs(table: Path, preset: str, program: Path, folder: Path, limit: int) -> str:
    """In an empty folder, since dtControl keeps converted tables and results."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    shutil.copyfile(table, folder / table.name)
    command = [sys.executable, "-c", _IN_FOLDER, str(folder), str(program), "--input", table.name]
    command += ["--use-preset", preset, "--timeout", f"{limit}s"]
    usage = measure(command, log := folder / "run.log", 2 * limit)
    if not (trees := list(folder.glob(f"decision_trees/*/*/{preset}.json"))):
        # It determinises only permissive tables.
        return "not applicable" if "Not applicable" in log.read_text() else _failure(usage, log)
    return _cell(_size(json.loads(trees[0].read_text())), usage)


def _size(node: dict[str, Any]) -> int:
    return 1 + sum(map(_size, node["children"]))


def _cell(nodes: int, usage: Usage) -> str:
    return f"{nodes} ({usage.cpu:.1f})"


def _failure(usage: Usage, log: Path) -> str:
    print(f"{log}: {last_line(log)}", file=sys.stderr)
    return f"no tree ({usage.cpu:.0f})"


def _unzipped(file: Path, folder: Path) -> Path:
    if not zipfile.is_zipfile(file):
        return file
    with zipfile.ZipFile(file) as archive:
        return Path(archive.extract(archive.namelist()[0], folder))


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.peers.tables", description=__doc__)
    add = parser.add_argument
    add("tables", nargs="*", type=options.path, help="files, in place of the shared ones")
    add("--shared", type=options.path, default=ROOT.parent / "shared", help="has benchmarks/")
    add("--out", type=options.path, default=ROOT / "outputs" / "benchmarks")
    add("--limit", type=int, default=180, help="seconds for each tool")
    add("--home", type=options.path, default=ROOT / "outputs" / "peers", help="of the peers")
    add("--install", metavar="PYTHON3.9", help="download dtControl, which needs this Python")
    args = parser.parse_args(argv)
    files = args.tables or sorted((args.shared / "benchmarks" / "tables").glob("*"))
    try:
        if not files or not all(file.is_file() for file in files):
            raise InputError("there are no such tables: name files, or their folder with --shared")
        if args.install:
            environments.install(args.home, args.install, ["dtcontrol"])
        program = environments.programs(args.home, "dtcontrol") / "dtcontrol"
    except InputError as error:
        parser.error(str(error))

    lines = ["| table | keep | dteps, no search | dteps | dtControl |", "|---|---|---|---|---|"]
    for file in files:
        folder = args.out / "tables" / (name := file.name.partition(".")[0])
        table = _unzipped(file, folder)
        for keep, presets in PRESETS.items():
            cells = [ours(table, keep, s, folder / f"{keep}-{s}", args.limit) for s in SEARCHES]
            peer = (f"{p} {theirs(table, p, program, folder / p, args.limit)}" for p in presets)
            lines.append(f"| {' | '.join([name, keep, *cells, ', '.join(peer)])} |")
            print(lines[-1], file=sys.stderr, flush=True)
    write_atomically(args.out / "tables.md", text := "\n".join(lines) + "\n")
    print(text, end="")
    return 0


if __name__ == "__main__":
    sys.exit(main())
