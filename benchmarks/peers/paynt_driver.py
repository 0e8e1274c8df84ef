"""Run dtNESt or dtPAYNT, in PAYNT's environment. Arguments: FOLDER dtnest|dtpaynt PRECISION SECONDS

The folder has model.prism, and bound.props with the value to reach. This makes the calls that
PAYNT's command line makes, but that prints no tree for dtNESt, and cannot tell dtPAYNT to stop at
the first tree that is good enough.
"""

import logging
import sys
import time
from pathlib import Path
from typing import Any

from paynt.cli import setup_logger
from paynt.dt import DtSynthesizer
from paynt.dt.dtnest import DtNest
from paynt.parser.sketch import Sketch
from paynt.utils.timer import GlobalTimer

from benchmarks.peers.prism import Node, Program, write_tree

DEPTH = 3


class Progress(logging.Handler):
    """When dtNESt last changed its tree."""

    changed: float | None = None

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if message.startswith("initial external tree") or message.endswith("is smallest"):
            self.changed = record.created


def synthesize(folder: Path, peer: str, precision: float, seconds: int) -> Any:
    GlobalTimer.start(seconds)
    factory, task = Sketch.load_sketch(
        str(folder / "model.prism"),
        str(folder / "bound.props"),
        precision=precision,
        task_kwargs={"tree_depth": 0},
    )
    if peer == "dtnest":
        return DtNest(factory, task).run().tree
    synthesizer = DtSynthesizer(factory, task)
    synthesizer.synthesize_tree_sequence(0, max_depth=DEPTH + 1, break_if_found=True)
    if (tree := synthesizer.best_tree) is not None:
        states = synthesizer.colored_mdp.feature_info
        tree.simplify([states.relevant_state_valuations[s] for s in states.state_is_relevant_bv])
    return tree


def translate(tree: Any, program: Program) -> tuple[Node, dict[str, Node]]:
    invented = {
        command.action_name: program.commands[command.global_index]
        for module in program.source.label_unlabelled_commands({}).modules
        for command in module.commands
    }
    labels = {c.action_name for module in program.source.modules for c in module.commands}
    actions: dict[str, Node] = {}

    def convert(node: Any) -> Node:
        if not node.is_terminal:
            variable = tree.variables[node.variable]
            test = program.at_most(variable.name, variable.domain[node.variable_bound])
            return {"if": test, "then": convert(node.child_true), "else": convert(node.child_false)}
        # The other names are for the uniform choice, and for the loops that Storm adds.
        if (name := tree.action_labels[node.action]) not in invented:
            return {"action": None}
        actions[name] = {"label": name} if name in labels else {"commands": [invented[name]]}
        return {"action": name}

    return convert(tree.root), actions


def main(folder: Path, peer: str, precision: float, seconds: int) -> None:
    setup_logger()
    logging.getLogger().addHandler(progress := Progress())
    tree = synthesize(folder, peer, precision, seconds)
    if tree is None:
        sys.exit("no tree")
    idle = time.time() - progress.changed if progress.changed else 0.0
    write_tree(folder / "tree.json", *translate(tree, Program(folder / "model.prism")), idle=idle)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], float(sys.argv[3]), int(sys.argv[4]))
