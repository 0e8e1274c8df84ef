"""From a composed config to a job's settings, checked before anything heavy is imported."""

import os
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from dteps.errors import InputError
from dteps.jobs import keys
from dteps.jobs.settings import CONF, ROBOT, Option, Settings
from dteps.jobs.spelling import suggestion, unknown
from dteps.support.tolerance import MODES, Tolerance
from dteps.tracking.store import Store

# The config groups. Each but task and export reaches `Run` as the argument of its name.
ONE_CLASS = ("task", "dataset", "impurity", "actions", "learner")
ONE_CLASS_OR_NONE = ("stopping", "pruning", "search")
MANY_CLASSES = ("reductions", "predicates", "export")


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

    def get(key: str, reader: keys.Reader) -> Any:
        return reader(key, values[key])

    arguments = {key: get(key, reader) for key, reader in keys.RUN_KEYS.items()}
    table = {key: get(key, reader) for key, reader in keys.TABLE_KEYS.items() if key in values}
    table = _table(table, arguments)
    files = [member.model for member in arguments["family"]]
    arguments["model"] = arguments["model"] or (files[0] if files and all(files) else ROBOT)
    arguments["tolerance"] = Tolerance.of(values["eps"], get("tolerance", keys.one_of(*MODES)))
    return Settings(
        arguments=arguments,
        table=table,
        options=_options(values),
        lists={group: _list(group, values[group]) for group in MANY_CLASSES},
        portfolio=_portfolio(values["portfolio"]),
        timeout=get("timeout", keys.optional(keys.positive)),
        max_memory=get("max_memory", keys.optional(keys.size)),
        cache=_outputs(values) / "cache" if get("cache", keys.boolean) else None,
        store=store(values),
        plugins=[folder for folder in folders() if folder != CONF],
    )


def folders() -> list[Path]:
    """Where the current job's options come from."""
    sources = HydraConfig.get().runtime.config_sources
    return [keys.path(source.path) for source in sources if source.schema == "file"]


def store(values: dict[str, Any]) -> Store | None:
    tracking = values.get("tracking")
    if not tracking:
        return None
    server = None
    if keys.one_of("local", "server")("store", tracking["store"]) == "server":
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
    for key in sorted(known - values.keys() - keys.TABLE_KEYS.keys()):  # older configs lack these
        raise InputError(
            f"the key {key} is missing: no key can be removed, and a config of your own "
            "needs `defaults: [config, _self_]`"
        )


def _table(table: dict[str, Any], arguments: dict[str, Any]) -> dict[str, Any]:
    """A job has a table or a model, and a key for the other would be ignored."""
    if table.get("table"):
        for key in (
            "model",
            "property",
            "properties",
            "constants",
            "max_nodes",
            "family",
            "estimate",
            "optimum",
            "names",
        ):
            if arguments[key]:
                raise InputError(f"{key} does not apply to a table")
        return table
    if given := [key for key, value in table.items() if value]:
        raise InputError(f"{given[0]} applies only to a table: add table=FILE")
    return {}


def _outputs(values: dict[str, Any]) -> Path:
    return keys.path(values["outputs"]).resolve()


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
        keys.positive("search.effort", values["search"]["effort"])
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
