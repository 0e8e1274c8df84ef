"""The model under the tree: a DTMC on which a model checker can confirm the value."""

from pathlib import Path
from typing import TYPE_CHECKING

from dteps.errors import UnsupportedError
from dteps.support.files import write_atomically

if TYPE_CHECKING:
    from dteps.certify.result import Result
    from dteps.problem.instance import Instance
    from dteps.tree.tree import Tree


class ClosedLoop:
    """closed_loop.prism, or closed_loop.jani for a JANI model"""

    def write(self, result: "Result", directory: Path) -> list[Path]:
        certificate = result.certificate
        claim = f"dteps certified the value {certificate.value:.12g} ({certificate.kind})"
        if result.fallback == "any":
            claim = f"This chain does at least as well as the worst choices, for which {claim}"
        return [write_closed_loop(result.tree, result.instance, directory, claim)]


def write_closed_loop(tree: "Tree", instance: "Instance", directory: Path, claim: str = "") -> Path:
    from dteps.export.closed_loop_jani import jani_text
    from dteps.export.closed_loop_plan import Plan
    from dteps.export.closed_loop_prism import prism_text

    if (source := instance.source).language == "listing":
        raise UnsupportedError(f"no closed loop was written: {source.path.name} has no commands")
    plan = Plan(tree, instance)
    several = " in the initial state with the largest gap" * (len(instance.built.mdp.initial) > 1)
    header = [
        f"The model {source.path.name} under a decision tree for {instance.property}",
        "Where several commands remain enabled, a DTMC takes each with equal probability.",
        *([f"{claim}{several}."] if claim else []),
        *(f"Adjusted: {line}." for line in instance.built.adjustments.describe()),
        f"Check: {plan.check.text}",
        *(f"Constraint: {text}" for text in plan.check.constraints),
    ]
    header = [" ".join(line.split()) for line in header]  # a file name can hold a line break
    path = Path(directory, f"closed_loop.{source.language}")
    write_atomically(path, {"jani": jani_text, "prism": prism_text}[source.language](plan, header))
    return path
