"""Checks a composed config, before anything heavy is imported."""

import math
import os
import re
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from dteps.cli.composer import CONF, folders, suggestion, unknown
from dteps.cli.overrides import assignments
from dteps.cli.settings import ROBOT, Option, Settings
from dteps.errors import InputError
from dteps.support.tolerance import MODES, Tolerance
from dteps.tracking.store import Store

ONE_CLASS = ("task", "dataset", "impurity", "actions", "learner")
ONE_CLASS_OR_NONE = ("stopping", "pruning", "search")
MANY_CLASSES = ("reductions", "predicates", "export")
_UNITS = {"M": 10**6, "G": 10**9, "T": 10**12, "MI": 2**20, "GI": 2**30, "TI": 2**40}


def resolved(config: DictConfig) -> dict[str, Any]:
    """The job's part of a config, as plain values."""
    try:
        job = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
        values = OmegaConf.to_container(job, resolve=True, throw_on_missing=True)
    except OmegaConfBaseException as error:
        raise InputError(f"cannot resolve {error.full_key}: {str(error).splitlines()[0]}") from None
    assert isinstance(values, dict)
    return {str(key): value for key, value in values.items()}


def read(config: DictConfig) -> Settings:
    values = resolved(config)
    _check_keys(values)
    if values["qvbs"] is None and str(values["model"]).startswith("None/"):
        raise InputError(
            "a case needs its model: add qvbs=DIR, where DIR is the folder benchmarks/mdp of the "
            "Quantitative Verification Benchmark Set (https://github.com/ahartmanns/qcomp)"
        )
    if not isinstance(values["cache"], bool):
        raise InputError(f"cache must be true or false, not {values['cache']!r}")
    return Settings(
        model=_file(values, "model") or ROBOT,
        property=None if values["property"] is None else str(values["property"]),
        properties=_file(values, "properties"),
        constants=_constants(values["constants"]),
        tolerance=Tolerance.of(values["eps"], _one_of(values, "tolerance", *MODES)),
        fallback=_one_of(values, "fallback", "uniform", "forbid"),
        certify=_one_of(values, "certify", "auto", "exact"),
        tree=_file(values, "tree"),
        max_nodes=None if values["max_nodes"] is None else _integer(values, "max_nodes", 1),
        seed=_integer(values, "seed", 0, 2**32 - 1),
        workers=_integer(values, "workers", 1),
        timeout=None if values["timeout"] is None else _positive("timeout", values["timeout"]),
        max_memory=_bytes(values["max_memory"]),
        cache=_outputs(values) / "cache" if values["cache"] else None,
        store=store(values),
        options=_options(values),
        lists={group: _list(group, values[group]) for group in MANY_CLASSES},
        portfolio=_portfolio(values["portfolio"]),
        plugins=[folder for folder in folders() if folder != CONF],
    )


def store(values: dict[str, Any]) -> Store | None:
    tracking = values.get("tracking")
    if not tracking:
        return None
    server = None
    if _one_of(tracking, "store", "local", "server") == "server":
        server = os.environ.get("MLFLOW_TRACKING_URI")
        if not server:
            raise InputError("tracking=server needs the server's address in MLFLOW_TRACKING_URI")
    return Store(_outputs(values), str(tracking["experiment"]), server)


def parameters(config: DictConfig) -> dict[str, str]:
    """The resolved config as flat text, with each group under the name of its option."""
    flat = {}

    def add(key: str, value: Any) -> None:
        if isinstance(value, dict):
            for name, child in value.items():
                if name != "_target_":
                    add(f"{key}.{name}", child)
        elif value is not None and value != []:
            flat[key] = str(value)

    values = resolved(config)
    for key, value in values.items():
        add(key, value)
    for group, choice in HydraConfig.get().runtime.choices.items():
        if choice and not group.startswith("hydra/"):
            flat[group] = choice if isinstance(choice, str) else ",".join(choice)
    for group in MANY_CLASSES:
        if isinstance(values.get(group), dict):
            flat[f"{group}.used"] = ",".join(name for name, on in values[group].items() if on)
    return flat


def _check_keys(values: dict[str, Any]) -> None:
    """Hydra lets +key and experiment files add any key, and ~key remove one."""
    known = {*map(str, OmegaConf.load(CONF / "config.yaml")), "tracking"} - {"defaults", "hydra"}
    known |= {*ONE_CLASS, *ONE_CLASS_OR_NONE, *MANY_CLASSES}
    for key in sorted(values.keys() - known):
        raise InputError(f"unknown key {key!r}.{suggestion(key, known)} --help lists the keys.")
    for key in sorted(known - values.keys()):
        raise InputError(f"{key} cannot be removed")


def _outputs(values: dict[str, Any]) -> Path:
    return Path(str(values["outputs"])).expanduser().resolve()


def _file(values: dict[str, Any], key: str) -> Path | None:
    if values[key] is None:
        return None
    path = Path(os.path.expanduser(str(values[key])))
    if os.path.isdir(path):
        raise InputError(f"{key}={values[key]} must be a file, not a folder")
    if not os.path.exists(path):
        raise InputError(f"the {key} file {path} does not exist")
    return path.absolute()


def _one_of(values: dict[str, Any], key: str, *options: str) -> str:
    if values[key] not in options:
        raise InputError(unknown(key, values[key], options))
    return values[key]


def _integer(values: dict[str, Any], key: str, least: int, most: float = math.inf) -> int:
    value = values[key]
    if type(value) is not int or not least <= value <= most:
        limits = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{key} must be a whole number {limits}, not {value!r}")
    return value


def _positive(key: str, value: Any) -> float:
    if type(value) not in (int, float) or not 0 < value < math.inf:
        unit = " of seconds" if key == "timeout" else ""
        raise InputError(f"{key} must be a positive number{unit}, not {value!r}")
    return value


def _bytes(value: Any) -> int | None:
    if value is None:
        return None
    match = re.fullmatch(r"(\d*\.?\d+) *([MGT]I?)B?", str(value).upper())
    if not match or float(match[1]) == 0:
        raise InputError(f"max_memory must be a size such as 500MB or 8GB, not {value!r}")
    return int(float(match[1]) * _UNITS[match[2]])


def _constants(given: Any) -> dict[str, str]:
    if isinstance(given, dict):
        return {
            str(name): str(value).lower() if isinstance(value, bool) else str(value)
            for name, value in given.items()
        }
    named = assignments(str(given or ""))
    if any(len(values) > 1 for values in named.values()):
        raise InputError(f"cannot read the constants {given!r}: write constants=K=4,N=2")
    return {name: values[0] for name, values in named.items()}


def _option(key: str, node: Any) -> Option:
    if not isinstance(node, dict) or "_target_" not in node:
        raise InputError(f"{key} must name a class in _target_, but is {node!r}")
    return node


def _options(values: dict[str, Any]) -> dict[str, Option | None]:
    options: dict[str, Option | None] = {
        group: _option(group, values[group]) if values[group] or group in ONE_CLASS else None
        for group in (*ONE_CLASS, *ONE_CLASS_OR_NONE)
    }
    if "effort" in (values["search"] or {}):
        _positive("search.effort", values["search"]["effort"])
    return options


def _list(group: str, node: Any) -> list[Option]:
    if not isinstance(node, dict) or "_target_" in node:
        raise InputError(f"an option of {group} must put its _target_ under a name of its own")
    return [_option(f"{group}.{name}", part) for name, part in node.items() if part]


def _portfolio(pairs: Any) -> list[tuple[Option, Option]]:
    def load(group: str, name: Any) -> Option:
        files = {file.stem: file for folder in folders() for file in folder.glob(f"{group}/*.yaml")}
        if str(name) not in files:
            raise InputError("portfolio: " + unknown(group, name, sorted(files)))
        return _option(group, OmegaConf.to_container(OmegaConf.load(files[name]), resolve=True))

    if not isinstance(pairs, list) or any(
        type(pair) is not list or len(pair) != 2 for pair in pairs
    ):
        raise InputError(
            "portfolio must list pairs, such as [[combined,agency],[controller,uniform]]"
        )
    return [(load("dataset", dataset), load("impurity", impurity)) for dataset, impurity in pairs]
