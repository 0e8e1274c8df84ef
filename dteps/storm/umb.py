"""Storm's binary model format, a tar of raw arrays: the fast way out of Storm."""

import json
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import stormpy as sp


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
