"""The exporters that conf/export names. Each imports what it needs only when it writes."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from dteps.errors import UnsupportedError
from dteps.support.files import write_atomically

if TYPE_CHECKING:
    from dteps.certify.result import Result
    from dteps.export.predicates import Ranges


class Exporter(Protocol):
    def write(self, result: "Result", directory: Path) -> list[Path]:
        """Write files about the result, and return their paths."""


class Text:
    """tree.txt"""

    def write(self, result: "Result", directory: Path) -> list[Path]:
        if result.tree.signature:
            return write_files(directory, {"tree.txt": f"{result.tree}\n"})
        fallback = "".join(f"{heading}: {text}\n" for heading, text in result.reliance.lines())
        return write_files(directory, {"tree.txt": f"{result.rules()}\n\n{fallback}"})


class Dot:
    """tree.dot"""

    def write(self, result: "Result", directory: Path) -> list[Path]:
        from dteps.tree.picture import tree_dot

        return write_files(directory, {"tree.dot": tree_dot(result.tree, _notes(result))})


class Svg:
    """tree.svg, and memory.svg for a tree with an automaton"""

    def write(self, result: "Result", directory: Path) -> list[Path]:
        from dteps.tree.picture import automaton_svg, tree_svg

        pictures, memory = {"tree.svg": tree_svg(result.tree, _notes(result))}, result.tree.memory
        if memory and memory.automaton and (picture := automaton_svg(memory.automaton)):
            pictures["memory.svg"] = picture
        return write_files(directory, pictures)


@dataclass(frozen=True)
class Map:
    """map.svg, over the variables `x` and `y`; by default those that the tree tests most"""

    x: str | None = None
    y: str | None = None

    def write(self, result: "Result", directory: Path) -> list[Path]:
        if result.tree.signature:
            return []
        from dteps.export.action_map import axes, map_svg
        from dteps.export.behaviour import Behaviour

        behaviour, instance = Behaviour.of(result), result.instance
        if not (both := axes(behaviour, self.x, self.y)):
            return []
        glossary = instance.glossary.with_model(instance.source)
        return write_files(directory, {"map.svg": map_svg(behaviour, *both, glossary)})


class Report:
    """report.html"""

    def write(self, result: "Result", directory: Path) -> list[Path]:
        if signature := result.tree.signature:
            from dteps.export import table_report

            page = table_report.report(result.tree, signature, result.stages)
            return write_files(directory, {"report.html": page})
        from dteps.export.report import report

        return write_files(directory, {"report.html": report(result)})


class CCode:
    """controller.c"""

    def write(self, result: "Result", directory: Path) -> list[Path]:
        from dteps.export import c_code, table_code

        if signature := result.tree.signature:
            source = table_code.c_source(result.tree, signature)
        else:
            source = c_code.c_source(result.tree, _variables(result), _about(result))
        return write_files(directory, {"controller.c": source})


class PythonCode:
    """controller.py"""

    def write(self, result: "Result", directory: Path) -> list[Path]:
        from dteps.export import python_code, table_code

        if signature := result.tree.signature:
            source = table_code.python_source(result.tree, signature)
        else:
            source = python_code.python_source(result.tree, _variables(result), _about(result))
        return write_files(directory, {"controller.py": source})


class DatasetCsv:
    """dataset.csv, and dataset.json with the names of its columns and actions"""

    def write(self, result: "Result", directory: Path) -> list[Path]:
        import json

        from dteps.export.dataset_csv import dataset_csv

        rows, names = dataset_csv(result.instance.problem, result.dataset)
        legend = json.dumps(names, ensure_ascii=False, indent=2) + "\n"
        return write_files(directory, {"dataset.csv": rows, "dataset.json": legend})


class Proof:
    """proof/, which its own verify.py checks against tree.json"""

    def write(self, result: "Result", directory: Path) -> list[Path]:
        if result.tree.signature:
            raise UnsupportedError("no proof is written: verify.py does not cover tables")
        from dteps.export.proof import proof_files

        contents = {f"proof/{name}": text for name, text in proof_files(result).items()}
        if not Path(directory, "tree.json").exists():  # as in the folder of a family's member
            contents["tree.json"] = result.tree.dumps()
        return write_files(directory, contents)


def write_files(directory: Path, contents: Mapping[str, str | bytes]) -> list[Path]:
    for name, content in contents.items():
        write_atomically(Path(directory) / name, content)
    return [Path(directory) / name for name in contents]


def _notes(result: "Result") -> dict[int, str]:
    return {} if result.tree.signature else result.reliance.notes()


def _variables(result: "Result") -> "Ranges":
    """The model's own."""
    from dteps.export.predicates import ranges_of

    return ranges_of(result.instance.built.variables)


def _about(result: "Result") -> str:
    certificate, model = result.certificate, Path(result.instance.source.path).name
    return (
        f"Certified on {model} for {result.instance.property}: "
        f"value {certificate.value:.10g}, gap {certificate.gap:.3g}."
    )
