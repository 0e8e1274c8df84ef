"""A peer's tree in the words of a PRISM file, so that the referee can judge it.

PAYNT's environment imports this too, so it needs nothing but stormpy.
"""

import json
import math
from pathlib import Path
from typing import Any

import stormpy

Node = dict[str, Any]


class Program:
    def __init__(self, path: Path) -> None:
        self.source = stormpy.parse_prism_program(str(path), simplify=False)
        self.commands = {
            command.global_index: f"{module.name}#{position}"
            for module in self.source.modules
            for position, command in enumerate(module.commands, 1)
        }
        booleans = [*self.source.global_boolean_variables]
        integers = [*self.source.global_integer_variables]
        for module in self.source.modules:
            booleans += module.boolean_variables
            integers += module.integer_variables
        self.variables = [variable.expression_variable for variable in booleans + integers]
        self._booleans = {variable.name for variable in booleans}

    def at_most(self, variable: str, bound: float) -> str:
        """The peers read a Boolean as 0 or 1."""
        return (
            f"!{variable}" if variable in self._booleans else f"{variable} <= {math.floor(bound)}"
        )


def write_tree(path: Path, root: Node, actions: dict[str, Node], **about: Any) -> None:
    content = {"format": "dteps-tree", "version": 1, "actions": actions, "tree": root}
    path.write_text(json.dumps(content | about))
