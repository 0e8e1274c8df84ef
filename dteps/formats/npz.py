"""The arrays of an `ArrayModel` in numpy's .npz file, without pickles."""

import io
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from dteps.errors import InputError
from dteps.formats.arrays import REWARD, Branches, PerBranch, listing_of
from dteps.formats.decimals import decimal
from dteps.formats.listing import Listing
from dteps.mdp.model import Rationals, nearest_doubles
from dteps.support.files import read_bytes, write_atomically

_PLAIN = ("transitions", "rewards", "features", "variables", "actions", "initial", "distribution")
_SPARSE = ("state", "action", "target", "probability")
_GROUPS = ("rewards", "branch_rewards", "features", "labels")


def files(path: Path) -> list[Path]:
    return [path]


def read(path: Path) -> Listing:
    arrays = _arrays(path)
    groups: dict[str, dict[str, Any]] = {group: {} for group in _GROUPS}
    for key, array in arrays.items():
        group, _, name = key.partition("/")
        if name and group in groups:
            groups[group][name] = array
        elif key not in (*_PLAIN, *_SPARSE, "states"):
            known = ", ".join([*_PLAIN, *_SPARSE, "states", *(f"{x}/NAME" for x in _GROUPS)])
            raise InputError(f"{path} has the array {key}, which is none of {known}")
    given = {key: arrays[key] for key in _PLAIN if key in arrays}
    if groups["features"] and "features" in given:
        raise InputError(f"{path} has both features and features/NAME")
    if ("transitions" in given) == bool(groups["branch_rewards"] or arrays.keys() & set(_SPARSE)):
        raise InputError(f"{path} must have either transitions, or {', '.join(_SPARSE)}")
    if "transitions" not in given:
        given["transitions"] = _branches(path, arrays, list(groups["branch_rewards"]))
    rewards = [(REWARD, given["rewards"])] if "rewards" in given else []
    rewards += groups["rewards"].items()
    rewards += [(name, PerBranch(x)) for name, x in groups["branch_rewards"].items()]
    if len(dict(rewards)) < len(rewards):
        raise InputError(f"{path} has two reward structures with one name")
    given |= {"rewards": dict(rewards), "labels": groups["labels"]}
    return listing_of(path, **{"features": groups["features"], **given})


def write(listing: Listing, path: Path) -> None:
    """For a listing from arrays, whose reward structures each have one part."""
    mdp, choice = listing.mdp, listing.branch_owner
    arrays: dict[str, Any] = {
        "states": mdp.states,
        "actions": listing.actions,
        "state": mdp.owner[choice],
        "action": listing.action[choice],
        "target": mdp.target,
        "probability": _stored(mdp.probability),
    }
    if listing.distribution is None:
        arrays["initial"] = mdp.initial
    else:
        position = np.full(mdp.states, len(mdp.initial))
        position[mdp.initial] = np.arange(len(mdp.initial))
        arrays["distribution"] = _stored(Rationals.of([*listing.distribution.exact, 0])[position])
    for name, paid in listing.rewards.items():
        if paid.state:
            arrays[f"rewards/{name}"] = _stored(paid.state)
        elif amounts := paid.choice[choice] if paid.choice else paid.branch:
            arrays[f"branch_rewards/{name}"] = _stored(amounts)
    arrays |= {f"features/{name}": column for name, column in listing.features.items()}
    arrays |= {f"labels/{name}": holds for name, holds in listing.labels.items()}
    np.savez_compressed(buffer := io.BytesIO(), **arrays)
    write_atomically(path, buffer.getvalue())


def _stored(numbers: Rationals) -> Any:
    """As doubles if they are read back as the same numbers, and else as text."""
    doubles = nearest_doubles(numbers.table)
    pairs = zip(doubles.tolist(), numbers.table, strict=True)
    same = np.isfinite(doubles).all() and all(decimal(repr(a), "") == b for a, b in pairs)
    return (doubles if same else np.array(list(map(str, numbers.table))))[numbers.codes]


def _arrays(path: Path) -> dict[str, Any]:
    data = io.BytesIO(read_bytes(path))
    if not zipfile.is_zipfile(data):
        raise InputError(f"{path} is damaged, or is no .npz file: it is not a whole zip archive")
    data.seek(0)
    arrays, key = {}, "its directory"
    try:
        with np.load(data, allow_pickle=False) as archive:
            for key in archive.files:
                arrays[key] = np.asarray(archive[key])
    except (ValueError, OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        if "pickle" in str(error):
            raise InputError(
                f"{path}: {key} is pickled, and reading it could run code: save numbers or text"
            ) from None
        raise InputError(f"{path} is damaged in {key}: {error}") from None
    return arrays


def _branches(path: Path, arrays: dict[str, Any], rewards: list[str]) -> Branches:
    for key in (*_SPARSE, *(f"branch_rewards/{name}" for name in rewards)):
        if key not in arrays:
            raise InputError(f"{path} lacks the array {key}")
        if arrays[key].shape != (arrays["state"].size,) or not arrays[key].size:
            raise InputError(f"{path}: {key} must have one entry for each transition")
    for key in ("state", "action", "target", "states"):
        if key in arrays and (arrays[key].dtype.kind not in "iu" or (arrays[key] < 0).any()):
            raise InputError(f"{path}: {key} must hold whole numbers from 0 up")
    state, action, target = (arrays[key].astype(np.int64) for key in _SPARSE[:3])
    states = int(arrays.get("states", np.maximum(state, target) + 1).max(initial=0))
    actions = arrays["actions"].size if "actions" in arrays else int(action.max()) + 1
    for key, column, count in (("state", state, states), ("action", action, actions)):
        if count >= 2**31:
            raise InputError(f"{path}: there cannot be {count} {key}s")
        if (wrong := column >= count).any():
            row = wrong.argmax()
            raise InputError(f"{path}: {key}[{row}] is {column[row]}, but there are {count} {key}s")
    return Branches(states, actions, state, action, target, arrays["probability"])
