"""The formats of listed models, by the ending of their file."""

import hashlib
from pathlib import Path
from typing import Protocol

from dteps.errors import InputError
from dteps.formats import drn, npz, tra, umb
from dteps.formats.listing import Listing
from dteps.support.files import read_bytes


class Format(Protocol):
    """A module with these two functions."""

    def files(self, path: Path) -> list[Path]:
        """The file, and those beside it that are read if they exist."""

    def read(self, path: Path) -> Listing: ...


FORMATS: dict[str, Format] = {
    ".drn": drn,
    ".npz": npz,
    ".tra": tra,
    ".umb": umb,
    ".umb.gz": umb,
    ".umb.xz": umb,
}
_recent: dict[tuple[Path, str], Listing] = {}


def format_of(path: Path) -> Format | None:
    if path.suffix.lower() in tra.COMPANIONS:
        raise InputError(f"{path} is only a part of a model: give {path.with_suffix('.tra')}")
    return _by_ending(path)


def companions(path: Path) -> list[Path]:
    """The other files that make up the model."""
    kind = _by_ending(path)
    return [file for file in kind.files(path) if file != path and file.exists()] if kind else []


def read_listing(path: Path, kind: Format) -> Listing:
    """Checked. A run asks several times, so the last one is kept until its files change."""
    summed = hashlib.sha256()
    for file in (path, *companions(path)):
        summed.update(hashlib.sha256(read_bytes(file)).digest() + file.suffix.encode())
    if (key := (path, summed.hexdigest())) not in _recent:
        _recent.clear()
        _recent[key] = kind.read(path).checked()
    return _recent[key]


def _by_ending(path: Path) -> Format | None:
    return next((kind for end, kind in FORMATS.items() if path.name.lower().endswith(end)), None)
