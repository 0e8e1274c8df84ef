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
from dteps.storm.progress import ask_for_progress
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
        words = _words(archive)
    columns = {}
    for variable in model.variables:
        word, shift, bits, low = program.fields[variable.name]
        values = words[word] >> shift & (1 << bits) - 1
        narrowest = np.min_scalar_type(
            min(low + int(values.min()), -low - int(values.max()) - 1, -1)
        )
        columns[variable.name] = (values + low).astype(
            bool if variable.type is Type.BOOL else narrowest
        )
    return Exploration(count, columns, program.in_doubles)


def _build(text: str) -> Any:
    with tempfile.TemporaryDirectory(prefix="dteps-") as folder:
        path = Path(folder, "model.prism")  # Storm reads programs from files only
        path.write_text(text)
        program = sp.parse_prism_program(path, simplify=False)
    options = sp.BuilderOptions(build_full=False)
    options.set_build_all_reward_models()
    ask_for_progress(options)
    return sp.build_model[float](program, options=options)


def _words(archive: Archive) -> dict[int, Ints]:
    """The packed values of each state."""
    words = {}
    for key, entry in archive.index["annotations"]["rewards"].items():
        doubles = archive.array(f"annotations/rewards/{key}/states/values.bin", np.float64)
        words[int(entry.get("alias", key)[1:])] = doubles.astype(np.int64) - 1
    return words
