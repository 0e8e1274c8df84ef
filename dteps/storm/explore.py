"""The states of a model that Storm can reach."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import stormpy as sp

from dteps.errors import InputError
from dteps.language.expression import Expression
from dteps.language.model import Model
from dteps.language.node import Type
from dteps.language.steps import Move
from dteps.storm.chatter import STORM_ERRORS, quiet, reason
from dteps.storm.program import Program
from dteps.storm.umb import Archive, exported
from dteps.support.arrays import Ints


@dataclass(frozen=True, eq=False)
class Exploration:
    count: int  # of states, which are in breadth-first order
    columns: dict[str, Ints]  # per variable: bool, or the narrowest signed type
    in_doubles: list[Expression]  # what was not decided exactly, so that states may be off


@quiet()
def explore(model: Model, moves: Sequence[Move], stop: Expression) -> Exploration:
    """Nothing is explored beyond `stop`, or beyond an update that leaves a variable's range."""
    program = Program(model, moves, stop)
    try:
        built = _build(program.text)
    except STORM_ERRORS as error:
        if "single initial state" in reason(error):
            raise InputError(f"{model.path} has no initial state") from None
        cause = reason(error).partition("\n")[0][:300]
        raise InputError(f"{model.path}: Storm cannot explore the model: {cause}") from None
    count = built.nr_states
    with exported(built) as archive:
        del built
        packed = _valuations(archive, count)
    columns = {}
    for number, variable in enumerate(model.variables):
        values = packed[f"v{number}"]
        columns[variable.name] = values.astype(bool) if variable.type is Type.BOOL else values
    return Exploration(count, columns, program.in_doubles)


def _build(text: str) -> Any:
    with tempfile.TemporaryDirectory(prefix="dteps-") as folder:
        path = Path(folder, "model.prism")  # Storm reads programs from files only
        path.write_text(text)
        program = sp.parse_prism_program(path, simplify=False)
    # Storm ends exploration at the goal of a single reachability property.
    goal = sp.parse_property('Pmax=? [F "stop"]', program)
    options = sp.BuilderOptions([goal], sp.io.SymbolicModelDescription(program))
    options.set_build_state_valuations()
    return sp.build_model[float](program, options=options)


def _valuations(archive: Archive, states: int) -> dict[str, Ints]:
    """Each state is a row of bits, in which a variable holds its distance from an offset."""
    rows = archive.array("valuations/states/valuations.bin", np.uint8).reshape(states, -1)
    (layout,) = archive.index["valuations"]["states"]["classes"]
    columns, position = {}, 0
    for entry in layout["variables"]:
        if "padding" in entry:
            position += entry["padding"]
            continue
        size, offset = entry["type"].get("size", 1), entry.get("offset", 0)
        first, shift = divmod(position, 8)
        bits = rows[:, first].astype(np.min_scalar_type((1 << shift + size) - 1))
        for byte in range(1, (shift + size + 7) // 8):
            bits |= rows[:, first + byte].astype(bits.dtype) << 8 * byte
        bits = bits >> shift & (1 << size) - 1
        low, high = offset + int(bits.min()), offset + int(bits.max())
        kind = np.min_scalar_type(min(low, -high - 1, -1))
        columns[entry["name"]] = (bits.astype(np.int64) + offset).astype(kind)
        position += size
    return columns
