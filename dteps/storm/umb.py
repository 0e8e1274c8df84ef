"""Storm's binary model format, a tar of raw arrays: the fast way into and out of Storm."""

import io
import json
import tarfile
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import stormpy as sp

from dteps.mdp.model import Mdp, Rationals
from dteps.support.arrays import Bools


class Archive:
    def __init__(self, path: Path) -> None:
        self._path = path
        with tarfile.open(path) as tar:
            self._members = {member.name: member for member in tar}
        self.index = json.loads(self.array("index.json", np.uint8).tobytes())

    def array(self, name: str, dtype: Any) -> Any:
        member = self._members[name]
        count = member.size // np.dtype(dtype).itemsize
        return np.fromfile(self._path, dtype, count, offset=member.offset_data)


@contextmanager
def exported(model: Any) -> Iterator[Archive]:
    """The model's arrays, in a file that lasts as long as the context."""
    options = sp.io.UmbExportOptions()
    options.compression = sp.io.CompressionMode.NO_COMPRESSION
    options.value_type = sp.io.UmbExportValueType.DOUBLE
    with tempfile.TemporaryDirectory(prefix="dteps-") as folder:
        path = Path(folder, "model.umb")
        sp.io.export_to_umb(model, path, options=options)
        yield Archive(path)


def imported(mdp: Mdp, labels: Mapping[str, Bools], reward: Rationals | None) -> Any:
    """Storm's model of these arrays, in doubles."""
    boolean, double = {"size": 1, "type": "bool"}, {"size": 64, "type": "double"}
    index: dict[str, Any] = {
        "format-version": 1,
        "format-revision": 0,
        "transition-system": {
            "time": "discrete",
            "#players": 1,
            "#states": mdp.states,
            "#initial-states": len(mdp.initial),
            "#choices": mdp.choices,
            "#choice-actions": 0,
            "#branches": len(mdp.target),
            "#branch-actions": 0,
            "#observations": 0,
            "branch-probability-type": double,
        },
        "annotations": {"aps": {n: {"applies-to": ["states"], "type": boolean} for n in labels}},
    }
    if reward is not None:
        index["annotations"]["rewards"] = {"reward": {"applies-to": ["choices"], "type": double}}

    def members() -> Iterator[tuple[str, Any]]:
        """One at a time, since each is a copy."""
        yield "index.json", np.frombuffer(json.dumps(index).encode(), np.uint8)
        yield "state-is-initial.bin", _packed(np.isin(np.arange(mdp.states), mdp.initial))
        yield "state-to-choices.bin", mdp.first_choice.astype(np.int64)
        yield "choice-to-branches.bin", mdp.first_branch.astype(np.int64)
        yield "branch-to-target.bin", mdp.target.astype(np.int64)
        yield "branch-to-probability.bin", mdp.probability.floats
        for name, states in labels.items():
            yield f"annotations/aps/{name}/states/values.bin", _packed(states)
        if reward is not None:
            yield "annotations/rewards/reward/choices/values.bin", reward.floats

    with tempfile.TemporaryDirectory(prefix="dteps-") as folder:
        path = Path(folder, "model.umb")
        with tarfile.open(path, "w") as tar:
            for name, array in members():
                member = tarfile.TarInfo(name)
                member.size = array.nbytes
                tar.addfile(member, io.BytesIO(array.tobytes()))
        return sp.build_model_from_umb(path)


def _packed(flags: Bools) -> Any:
    return np.packbits(np.concatenate((flags, np.zeros(-len(flags) % 64, bool))), bitorder="little")
