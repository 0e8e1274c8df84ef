"""Have Storm write an optimal controller, and dtControl fit it. Arguments: FOLDER PROGRAM PROPERTY

The folder has model.prism. The table is as kind as an exact fit allows: it has only the states
that the controller reaches and that offer a choice, and names a choice by its label if it can.
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import stormpy

from benchmarks.peers.prism import Node, Program, write_tree


def solve(program: Program, query: str) -> tuple[Any, Any]:
    properties = [stormpy.parse_property(query, program.source)]
    description = stormpy.io.SymbolicModelDescription(program.source)
    options = stormpy.BuilderOptions(properties, description)
    options.set_build_state_valuations()
    options.set_build_choice_labels()
    options.set_build_choice_origins()
    mdp = stormpy.build_model[float](program.source, options=options)
    # With the default precision the controller can be further than 1e-6 from optimal.
    environment = stormpy.Environment()
    environment.solver().min_max().precision = stormpy.Rational("1/1000000000000")
    result = stormpy.model_checking(
        mdp, properties[0], extract_scheduler=True, environment=environment
    )
    return mdp, result.get_scheduler()


def decisions(program: Program, mdp: Any, scheduler: Any) -> Iterator[tuple[int, Node]]:
    """Each reached state with a choice, and a selector for what the controller does there."""
    starts, labels = list(mdp.nondeterministic_choice_indices), mdp.choice_labeling
    taken = scheduler.compute_action_support(starts)
    matrix, order = mdp.transition_matrix, list(mdp.initial_states)
    seen = set(order)
    for state in order:
        choices = range(starts[state], starts[state + 1])
        choice = next(c for c in choices if taken.get(c))
        order += (new := [e.column for e in matrix.get_row(choice) if e.column not in seen])
        seen.update(new)
        if len(choices) == 1:
            continue
        label = min(labels.get_labels_of_choice(choice), default="")
        if label and sum(label in labels.get_labels_of_choice(c) for c in choices) == 1:
            yield state, {"label": label}
        else:
            commands = (program.commands[i] for i in mdp.choice_origins.get_command_set(choice))
            yield state, {"commands": ["+".join(sorted(commands))]}


def main(folder: Path, dtcontrol: str, query: str) -> None:
    program = Program(folder / "model.prism")
    mdp, scheduler = solve(program, query)
    variables = program.variables
    columns = [mdp.state_valuations.get_values_states(variable) for variable in variables]
    numbers: dict[str, int] = {}
    rows = ["#NON-PERMISSIVE", f"#BEGIN {len(variables)} 1"]
    for state, selector in decisions(program, mdp, scheduler):
        number = numbers.setdefault(json.dumps(selector), len(numbers))
        rows.append(",".join(str(int(x)) for x in (*(column[state] for column in columns), number)))
    if not numbers:
        return write_tree(folder / "tree.json", {"action": None}, {})
    (folder / "table.csv").write_text("\n".join(rows) + "\n")
    command = [dtcontrol, "--input", "table.csv", "--use-preset", "default"]
    subprocess.run(command, cwd=folder, check=True)

    def convert(node: Node) -> Node:
        if not node["children"]:
            return {"action": node["actual_label"][0]}
        variable = variables[int(node["split"]["lhs"]["var"].removeprefix("x_"))]
        then, otherwise = map(convert, node["children"])
        test = program.at_most(variable.name, node["split"]["rhs"])
        return {"if": test, "then": then, "else": otherwise}

    fitted = json.loads((folder / "decision_trees/default/table/default.json").read_text())
    actions = {str(number): json.loads(selector) for selector, number in numbers.items()}
    write_tree(folder / "tree.json", convert(fitted), actions)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], sys.argv[3])
