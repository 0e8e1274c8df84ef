"""Reading a model file, in whichever format it is."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dteps.errors import InputError
from dteps.language.constants import parse_constants
from dteps.language.jani import read_jani
from dteps.language.model import Model
from dteps.language.prism import read_prism
from dteps.storm.edges import edge_order
from dteps.support.files import read_text


def read_model(path: Path | str, constants: Mapping[str, Any] | str | None = None) -> Model:
    """Raises for every fault of the text, and if the model's behaviour lacks a constant."""
    path, given = Path(path), parse_constants(constants)
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty")
    if path.suffix.lower() == ".jani" or text.lstrip().startswith("{"):
        model = read_jani(path, text, given, edge_order)
    else:
        model = read_prism(path, text, given)
    model.check()
    return model
