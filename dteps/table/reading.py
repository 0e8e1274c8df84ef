"""Opening a table's file, zipped or not, and telling its format from its content."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO

from dteps.errors import InputError, UnsupportedError
from dteps.support.files import decode, read_bytes, read_text
from dteps.table.delimited import read_csv
from dteps.table.layout import Layout
from dteps.table.names import Names
from dteps.table.scheduler import read_scheduler
from dteps.table.scots import read_scots
from dteps.table.table import ControllerTable

MAX_UNPACKED = 4 * 2**30  # bytes
_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, UnicodeError)


def read_table(path: Path, layout: Layout, warn: Callable[[str], None]) -> ControllerTable:
    text, name, packed = _unpacked(path)
    source = str(path) if name == path.name else f"{name} in {path}"

    def sibling(other: str) -> str | None:
        if other in packed:
            return packed[other]
        beside = path.with_name(other)
        return read_text(beside) if other != path.name and beside.is_file() else None

    if re.match(r"\s*\{\s*\"", text):
        raise InputError(f"{source} is a JSON object, but a scheduler of Storm is an array")
    scheduler, scots = re.match(r"\s*\[\s*[{\]]", text), re.match(r"\s*#SCOTS", text)
    if (scheduler or scots) and (layout.action_columns or layout.categorical):
        raise InputError(
            f"{source} is not a CSV file, so it takes no action_columns or categorical"
        )
    if scheduler:
        return read_scheduler(text, source, warn)
    names = Names.find(PurePosixPath(name).stem, sibling)
    return read_scots(text, source, names) if scots else read_csv(text, source, layout, names, warn)


def _unpacked(path: Path) -> tuple[str, str, dict[str, str]]:
    """The table's text and its own name, and the files of names that were packed with it."""
    data = read_bytes(path)
    try:
        if data.startswith(b"\x1f\x8b"):
            return _text(gzip.open(io.BytesIO(data)), path), path.stem, {}
        if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return decode(data, path), path.name, {}
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            table, *others = _members(archive.namelist(), path)
            packed = {other.name: _text(archive.open(str(other)), path) for other in others}
            return _text(archive.open(str(table)), path), table.name, packed
    except (*_DAMAGED, KeyError) as error:
        raise InputError(f"cannot unpack {path}: {error}") from None


def _members(names: list[str], path: Path) -> list[PurePosixPath]:
    """The one table of an archive, and then its files of names."""
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise UnsupportedError(f"{path} is a workbook: save its sheet as CSV")
    files = [PurePosixPath(name) for name in names if not name.endswith("/")]
    files = [file for file in files if not file.name.startswith(".")]  # macOS adds such files
    legends = {
        file.with_name(file.stem + ending)
        for file in files
        for ending in ("_config.json", ".json")
        if file.suffix != ".json" or ending != ".json"
    }
    tables = [file for file in files if file not in legends]
    tables = [file for file in tables if file.suffix.lower() in (".csv", ".scs", ".json")] or tables
    if len(tables) != 1:
        listed = ", ".join(map(str, tables[:5])) or "nothing"
        raise InputError(f"{path} must hold one table, but holds {listed}")
    return tables + [file for file in files if file in legends]


def _text(stream: IO[bytes] | gzip.GzipFile, path: Path) -> str:
    data = bytearray()
    with stream:
        while block := stream.read(2**24):
            data += block
            if len(data) > MAX_UNPACKED:
                raise UnsupportedError(f"{path} unpacks to more than {MAX_UNPACKED >> 30} GB")
    return decode(data, path)
