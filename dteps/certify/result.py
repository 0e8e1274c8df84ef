"""What a run returns."""

import json
import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from dteps.certify.certificate import Certificate, certify
from dteps.certify.reliance import Reliance
from dteps.dataset.dataset import Dataset
from dteps.mdp.solution import Solution
from dteps.problem.instance import Instance
from dteps.support.files import write_atomically
from dteps.support.stages import Stage
from dteps.support.tolerance import Tolerance
from dteps.tree.text import rules
from dteps.tree.tree import Tree


@dataclass(frozen=True, eq=False)
class Result:
    """A tree and its certificate."""

    tree: Tree
    certificate: Certificate
    tolerance: Tolerance
    instance: Instance = field(repr=False)
    solution: Solution = field(repr=False)
    dataset: Dataset = field(repr=False)
    stages: tuple[Stage, ...] = field(repr=False)
    minimal: str | None = None  # in which vocabulary no smaller tree exists, if that is proved
    interrupted: bool = False
    lower_bound: int = 1  # proved: no tree with fewer nodes is within ε
    lower_bound_for: str = "any predicates and any actions"
    fallback: str = "uniform"  # under which it is certified

    @cached_property
    def reliance(self) -> Reliance:
        """Where the tree relies on the fallback, and what it is worth whatever is chosen there."""
        facts = self.instance, self.solution, self.tolerance

        def against_adversary() -> Certificate | None:
            return None if self.interrupted else certify(self.tree.dumps(), *facts, adversary=True)

        return Reliance.of(self.tree, *facts, self.certificate, self.fallback, against_adversary)

    def rules(self) -> str:
        """The tree as text, with how often each leaf leaves its choice to the fallback."""
        return rules(self.tree, self.reliance.notes())

    def to_json(self) -> dict[str, Any]:
        """The contents of result.json."""
        seconds: dict[str, float] = {}
        for stage in self.stages:
            seconds[stage.name] = round(seconds.get(stage.name, 0) + stage.seconds, 4)
        return {
            "nodes": self.tree.nodes,
            "depth": self.tree.depth,
            "comparisons": self.tree.comparisons,
            "eps": float(self.tolerance.eps),
            "tolerance": self.tolerance.mode,
            **self.certificate.to_json(),
            **self.reliance.to_json(),
            "states": self.instance.problem.mdp.states,
            "lower_bound": self.lower_bound,
            "lower_bound_for": self.lower_bound_for,
            "minimal": self.minimal,
            "interrupted": self.interrupted,
            "evaluations": int(sum(stage.figures.get("evaluations", 0) for stage in self.stages)),
            "seconds": seconds,
        }

    def save(self, directory: str | os.PathLike[str]) -> None:
        """Write tree.json and result.json."""
        Path(directory).mkdir(parents=True, exist_ok=True)
        self.tree.save(Path(directory, "tree.json"))
        write_atomically(
            Path(directory, "result.json"), json.dumps(self.to_json(), indent=2) + "\n"
        )
