"""Reading a model file, in whichever format it is."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dteps.errors import InputError
from dteps.formats.listing import Listing
from dteps.formats.model import ListedModel
from dteps.formats.registry import format_of, read_listing
from dteps.language.arithmetic import Constant
from dteps.language.constants import parse_constants
from dteps.language.jani import read_jani
from dteps.language.model import Model
from dteps.language.prism import read_prism
from dteps.storm.edges import edge_order
from dteps.support.files import read_text

Source = Path | str | Listing  # a file, or what an `ArrayModel` holds


def read_model(source: Source, constants: Mapping[str, Any] | str | None = None) -> Model:
    """Raises for every fault of the text, and if the model's behaviour lacks a constant."""
    given = parse_constants(constants)
    if not isinstance(source, Listing) and (kind := format_of(Path(source))):
        source = read_listing(Path(source), kind)
    model = (
        ListedModel.of(source, given) if isinstance(source, Listing) else _program(source, given)
    )
    model.check()
    return model


def _program(file: Path | str, given: Mapping[str, Constant]) -> Model:
    text = read_text(path := Path(file))
    if not text.strip():
        raise InputError(f"{path} is empty")
    if path.suffix.lower() == ".jani" or text.lstrip().startswith("{"):
        return read_jani(path, text, given, edge_order)
    return read_prism(path, text, given)
