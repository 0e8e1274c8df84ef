"""dteps against dtPAYNT's published returns, on the discounted models of OMDT.

    python -m benchmarks.discounted [--only frozenlake] [search=quick]

Each size that dtPAYNT's authors report is one run with `max_nodes`. A return is normalised as they
do it: 0 is the controller that picks at random, and 1 is the optimum. Exits 0 if every run reaches
the published return.
"""

import argparse
import json
import re
import statistics
import sys
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.process import ROOT, last_line, measure
from dteps import Tree

PLACES = 4  # of the published returns
AGREEMENT = 1e-6  # between the certified return and the one computed here, both normalised


class Dense:
    """A model of this suite, read and solved without dteps."""

    def __init__(self, folder: Path, discount: float) -> None:
        states = re.split(r"\nstate ", (folder / "model.drn").read_text())[1:]
        self.features = [
            dict(x) for x in json.loads((folder / "state-valuations.json").read_text())
        ]
        self.actions = [name.strip("()") for name in re.findall(r"action (\S+)", states[0])]
        self.initial = next(n for n, text in enumerate(states) if "init" in text.split("\n")[0])
        self.step = np.zeros((len(states), len(self.actions), len(states)))
        self.reward = np.zeros(self.step.shape[:2])
        for state, text in enumerate(states):
            for choice in text.split("action ")[1:]:
                name, paid = choice.split()[:2]
                action = self.actions.index(name.strip("()"))
                self.reward[state, action] = float(paid.strip("[]"))
                for target, chance in re.findall(r"(\d+) : (\S+)", choice):
                    self.step[state, action, int(target)] += discount * float(chance)

    def values(self, policy: np.ndarray) -> np.ndarray:
        """`policy` has a probability for each state and action."""
        step = np.einsum("sa,sat->st", policy, self.step)
        return np.linalg.solve(np.eye(len(step)) - step, (policy * self.reward).sum(axis=1))

    def normalised(self, value: float) -> float:
        policy = np.full(self.reward.shape, 1 / len(self.actions))
        random, last = (values := self.values(policy)), None
        while last is None or (values - last).max() > 1e-10:  # policy iteration
            best = (self.reward + self.step @ values).argmax(axis=1)
            last, values = values, self.values(np.eye(len(self.actions))[best])
        return float((value - random[self.initial]) / (values - random)[self.initial])

    def value(self, tree: Tree) -> float:
        named = np.array(
            [[tree.decide(x) in (a, None) for a in self.actions] for x in self.features]
        )
        return float(self.values(named / named.sum(axis=1, keepdims=True))[self.initial])


def run(
    folder: Path, case: dict[str, Any], size: str, out: Path, more: list[str]
) -> dict[str, Any]:
    cell = out / f"{case['name']}-{size}"
    settings = [f"model={folder / 'model.drn'}", f"property={case['property']}", "eps=0"]
    settings += [f"max_nodes={size}", "tracking=none", "cache=false", f"hydra.run.dir={cell}"]
    usage = measure([sys.executable, "-m", "dteps", *settings, *more], cell / "console.txt", 1200)
    if usage.status != 0:
        raise SystemExit(f"{case['name']} at {size} nodes: {last_line(cell / 'console.txt')}")
    model = Dense(folder, float(case["property"].rpartition("=")[2].rstrip("]")))
    tree = Tree.load(cell / "tree.json")
    reached = model.normalised(json.loads((cell / "result.json").read_text())["value"])
    if abs(reached - model.normalised(model.value(tree))) > AGREEMENT or tree.nodes > int(size):
        raise SystemExit(f"{cell}: the tree is too large, or is not worth what was certified")
    return {"nodes": tree.nodes, "return": reached, "wall": usage.wall, "cpu": usage.cpu}


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.discounted",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("overrides", nargs="*", help="such as search=quick")
    parser.add_argument("--only", default="", help="a part of the names of the models")
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared")
    parser.add_argument("--out", type=Path, default=ROOT / "outputs" / "discounted")
    args = parser.parse_intermixed_args(argv)
    suite = args.shared.resolve() / "benchmarks" / "discounted"
    if not (suite / "index.json").is_file():
        parser.error(f"there is no file {suite / 'index.json'}: give --shared")
    cases = [x for x in json.loads((suite / "index.json").read_text()) if args.only in x["name"]]
    if not cases:
        parser.error(f"no model has {args.only} in its name")

    print("| model | size | dtPAYNT, published | dteps | its nodes | seconds | CPU seconds |")
    print("|---" * 7 + "|")
    records, behind = [], 0
    for case in cases:
        for size, published in case["dtpaynt"].items():
            record = run(suite / case["name"], case, size, args.out.resolve(), args.overrides)
            records.append(record)
            behind += round(record["return"], PLACES) < published
            ours = "{return:.4f} | {nodes} | {wall:.1f} | {cpu:.1f}".format(**record)
            print(f"| {case['name']} | {size} | {published:.4f} | {ours} |", flush=True)
    wall, cpu = (statistics.median(record[key] for record in records) for key in ("wall", "cpu"))
    print(f"\n{behind} of {len(records)} are behind. Median: {wall:.1f} s, {cpu:.1f} s of CPU.")
    return int(behind > 0)


if __name__ == "__main__":
    sys.exit(main())
