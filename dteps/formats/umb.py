"""The Unified Markov Binary format of Storm and PRISM: a tar of an index and raw arrays."""

import io
import json
import lzma
import tarfile
import zlib
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from gmpy2 import mpq

from dteps.errors import InputError, UnsupportedError
from dteps.formats import features
from dteps.formats.decimals import decimals
from dteps.formats.listing import Listing, Rewards
from dteps.language.model import not_an_mdp
from dteps.mdp.model import Mdp, Rationals
from dteps.support.arrays import Bools, Ints
from dteps.support.files import read_bytes


def files(path: Path) -> list[Path]:
    return [path]


def read(path: Path) -> Listing:
    archive = _Archive(path)
    try:
        return _listing(archive, json.loads(archive.member("index.json")))
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path} is damaged: its index.json lacks {error}") from None
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: its index.json is not valid ({error})") from None


class _Archive:
    def __init__(self, path: Path) -> None:
        self.path, data = path, io.BytesIO(read_bytes(path))
        try:
            with tarfile.open(fileobj=data) as tar:
                self.members = {
                    member.name.removeprefix("./"): file.read()
                    for member in tar
                    if member.isfile() and (file := tar.extractfile(member))
                }
        except (tarfile.TarError, EOFError, OSError, zlib.error, lzma.LZMAError):
            raise InputError(
                f"{path} is damaged, or is no UMB file: it is not a whole tar"
            ) from None

    def error(self, name: str, cause: str) -> InputError:
        return InputError(f"{self.path}, {name}: {cause}")

    def member(self, name: str, size: int | None = None) -> bytes:
        if name not in self.members:
            raise InputError(f"{self.path} is damaged: it lacks {name}")
        if size not in (None, found := len(self.members[name])):
            raise self.error(name, f"it has {found} bytes, but the index's counts need {size}")
        return self.members[name]

    def array(self, name: str, dtype: str, count: int) -> Ints:
        return np.frombuffer(self.member(name, count * np.dtype(dtype).itemsize), dtype)

    def flags(self, name: str, count: int) -> Bools:
        packed = self.array(name, "u1", (count + 63) // 64 * 8)
        return np.unpackbits(packed, count=count, bitorder="little").astype(bool)

    def firsts(self, name: str, owners: int, members: int) -> Ints:
        """Where each owner's members begin. The file may be left out if each has one."""
        if name not in self.members and owners == members <= sum(map(len, self.members.values())):
            return np.arange(owners + 1)
        first = self.array(name, "<i8", owners + 1)
        if first[0] != 0 or first[-1] != members or (np.diff(first) < 0).any():
            raise self.error(name, f"its entries must rise from 0 to {members}")
        return first

    def numbers(self, name: str, kind: dict[str, Any], count: int, role: str) -> Rationals:
        simple = {"double": "<f8", "int": "<i8", "uint": "<u8"}
        if kind["type"] in simple and kind.get("size", 64) == 64:
            values = self.array(name, simple[kind["type"]], count)
            return decimals(values, role, lambda row: f"{self.path}, {name}, entry {row}")
        if kind["type"] != "rational":
            raise UnsupportedError(f"{self.path}: {name} has the type {kind}; dteps needs numbers")
        half = kind.get("size", 128) // 16
        table, codes = np.unique(self.array(name, f"V{2 * half}", count), return_inverse=True)
        pairs = [
            (int.from_bytes(x[:half], "little", signed=True), int.from_bytes(x[half:], "little"))
            for x in table.tolist()
        ]
        if not all(denominator for _, denominator in pairs):
            raise self.error(name, f"{role} has the denominator 0")
        return Rationals.of([mpq(*pair) for pair in pairs])[codes]


def _listing(archive: _Archive, index: dict[str, Any]) -> Listing:
    path, system = archive.path, index["transition-system"]
    if index["format-version"] != 1:
        raise UnsupportedError(f"{path} is in version {index['format-version']} of UMB, not in 1")
    _require_mdp(path, system)
    states, choices, branches = (system[f"#{x}"] for x in ("states", "choices", "branches"))
    chances = "branch-to-probability.bin", system["branch-probability-type"], branches
    mdp = Mdp(
        archive.firsts("state-to-choices.bin", states, choices),
        archive.firsts("choice-to-branches.bin", choices, branches),
        archive.array("branch-to-target.bin", "<i8", branches),
        archive.numbers(*chances, "the probability"),
        np.flatnonzero(archive.flags("state-is-initial.bin", states)).astype(np.int32),
    )
    annotations = index.get("annotations") or {}
    labels = {
        entry.get("alias", key): archive.flags(f"annotations/aps/{key}/states/values.bin", states)
        for key, entry in (annotations.get("aps") or {}).items()
    }
    counts = {"states": states, "choices": choices, "branches": branches}
    rewards = {
        entry.get("alias", key): _rewards(archive, key, entry, counts)
        for key, entry in (annotations.get("rewards") or {}).items()
    }
    valuations = (index.get("valuations") or {}).get("states")
    columns = _columns(archive, valuations["classes"], states) if valuations else ()
    actions, action = _actions(archive, system.get("#choice-actions", 0), choices)
    return Listing(
        path, mdp, actions, action, features.by_name(columns, str(path)), labels, rewards
    )


def _require_mdp(path: Path, system: dict[str, Any]) -> None:
    players = system["#players"]
    if system["time"] != "discrete":
        raise not_an_mdp(str(path), "ma" if players else "ctmc")
    if players != 1 or system.get("#observations"):
        raise not_an_mdp(str(path), {0: "dtmc", 1: "pomdp"}.get(players, "smg"))


def _rewards(archive: _Archive, key: str, entry: dict[str, Any], counts: dict[str, int]) -> Rewards:
    def part(entity: str) -> Rationals | None:
        name = f"annotations/rewards/{key}/{entity}/values.bin"
        given = entity in entry["applies-to"]
        return archive.numbers(name, entry["type"], counts[entity], "the reward") if given else None

    return Rewards(*map(part, counts))


def _actions(archive: _Archive, count: int, choices: int) -> tuple[tuple[str, ...], Ints]:
    name, strings = "actions/choices/values.bin", archive.members.get("actions/choices/strings.bin")
    plain = count <= 1 and name not in archive.members
    action = np.zeros(choices, np.int32) if plain else archive.array(name, "<u4", choices)
    if (wrong := action >= max(count, 1)).any():
        raise archive.error(name, f"entry {wrong.argmax()} is none of the {count} actions")
    if strings is None:
        used, action = np.unique(action, return_inverse=True)
        return tuple(str(number) * (count > 1) for number in used), action
    first = archive.firsts("actions/choices/string-mapping.bin", count, len(strings))
    return tuple(strings[a:b].decode(errors="replace") for a, b in pairwise(first)), action


def _columns(archive: _Archive, classes: list[Any], states: int) -> Iterator[tuple[str, Ints]]:
    """A state's values are packed bit by bit, the lowest first."""
    name = "valuations/states/valuations.bin"
    if len(classes) != 1:
        raise UnsupportedError(f"{archive.path}: its states do not all have the same variables")
    variables = classes[0]["variables"]
    sizes = [x["padding"] if "padding" in x else x["type"].get("size", 64) for x in variables]
    width = (sum(sizes) + 7) // 8
    rows = archive.array(name, "u1", states * width).reshape(states, width)
    for variable, size, end in zip(variables, sizes, np.cumsum(sizes).tolist(), strict=True):
        if "padding" in variable:
            continue
        kind = variable["type"]["type"]
        readable = (
            size == 64 if kind == "double" else kind in ("bool", "int", "uint") and size <= 64
        )
        if not readable or variable.get("is-optional"):
            raise UnsupportedError(
                f"{archive.path}: the variable {variable['name']} is not a Boolean, "
                "an integer or a double that every state has"
            )
        bits = np.zeros(states, np.uint64)
        for place, bit in enumerate(range(end - size, end)):
            bits |= (rows[:, bit // 8] >> bit % 8 & 1).astype(np.uint64) << np.uint64(place)
        values = _values(bits, kind, size, variable.get("offset", 0))
        yield (
            variable["name"],
            features.column_of(variable["name"], values, lambda n: f"{archive.path}, state {n}"),
        )


def _values(bits: Ints, kind: str, size: int, offset: int) -> Ints:
    if kind == "bool":
        return bits != 0
    if kind == "double":
        return bits.view(np.float64)
    spare = 64 - size
    whole = (bits << np.uint64(spare)).view(np.int64) >> spare if kind == "int" else bits
    return whole.astype(np.float64) + offset
