"""Hydra, with its errors put in the user's terms."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import ClassVar

from hydra import initialize_config_dir
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.plugins.search_path_plugin import SearchPathPlugin
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from dteps.errors import InputError
from dteps.jobs.settings import CONF
from dteps.jobs.spelling import suggestion, unknown

_EXTRAS = {
    ("hydra/launcher", "joblib"): "joblib",
    ("hydra/launcher", "submitit_local"): "slurm",
    ("hydra/launcher", "submitit_slurm"): "slurm",
    ("hydra/sweeper", "optuna"): "optuna",
}


class _FurtherFolders(SearchPathPlugin):
    folders: ClassVar[list[Path]] = []

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        for folder in self.folders:
            search_path.append("dteps" if folder == CONF else "command-line", f"file://{folder}")


class Composer:
    """Looks for options in `config_path`, then among the built-in ones, then in `config_dir`."""

    def __init__(
        self, config_dir: Path | None = None, config_path: Path | None = None, name: str = "config"
    ) -> None:
        for flag, folder in (("--config-dir", config_dir), ("--config-path", config_path)):
            if folder and not folder.is_dir():
                raise InputError(f"{flag}: there is no folder {folder}")
        if config_dir:
            _refuse_shadowed(config_dir)
        first, *further = (folder.resolve() for folder in (config_path, CONF, config_dir) if folder)
        GlobalHydra.instance().clear()
        Plugins.instance().register(_FurtherFolders)
        _FurtherFolders.folders = further
        try:
            initialize_config_dir(str(first), "dteps", version_base="1.3")
        finally:
            _FurtherFolders.folders = []
        hydra = GlobalHydra.instance().hydra
        assert hydra
        self.hydra, self.loader, self.name = hydra, hydra.config_loader, name

    def options(self, group: str) -> list[str]:
        found = self.loader.get_group_options(group)
        return [option for option in found if not option.endswith(".md")]

    def compose(self, overrides: list[str], sweep: bool = False) -> DictConfig:
        mode = RunMode.MULTIRUN if sweep else RunMode.RUN
        with self.explaining(overrides):
            return self.loader.load_configuration(self.name, overrides, mode)

    @contextmanager
    def explaining(self, overrides: list[str]) -> Iterator[None]:
        """Turns Hydra's complaints about these overrides into an InputError."""
        try:
            yield
        except InputError:
            raise
        except (HydraException, OmegaConfBaseException, YAMLError, ValueError) as error:
            raise InputError(self._explain(error, overrides)) from None

    def _explain(self, error: Exception, overrides: list[str]) -> str:
        if isinstance(error, OverrideParseException):
            return f"cannot read {error.override!r}: write key=value, or key=\"'odd value'\""
        if isinstance(error, MissingConfigException) and error.missing_cfg_file == self.name:
            return f"there is no config {self.name!r}: give its folder with --config-dir"
        groups = self.hydra.list_all_config_groups()
        defaults = self.loader.load_configuration("config", [], RunMode.RUN)
        text = str(error) or str(error.__cause__)
        for override in overrides:
            key, _, value = override.partition("=")
            name = key.lstrip("+")
            if name in groups:
                for option in re.findall(r"[^\[\],'\" ]+", value) or [""]:
                    if option not in self.options(name) and "(" not in value:
                        return self._unknown_option(name, option)
                if key == "experiment":
                    return f"an experiment needs a plus sign: +{override}"
                if key != name and name != "experiment" and name in text:
                    return f"{name} needs no plus sign: {name}={value}"
            elif f"'{key}'" in text and "Could not override" in text:
                known = {*groups, *_keys(OmegaConf.to_container(defaults))}
                return f"unknown key {key!r}.{suggestion(key, known)} --help lists the keys."
            if f"'{override}'" in text and "multirun" in text:
                return f"{override} has several values: add -m to sweep over them"
        return text.split("\n\nConfig search path")[0].strip()

    def _unknown_option(self, group: str, option: str) -> str:
        if extra := _EXTRAS.get((group, option)):
            return f"{group}={option} needs the extra {extra!r}: pip install '.[{extra}]'"
        own = "For an option of your own, add --config-dir DIR."
        return f"{unknown(group, option, self.options(group))} {own}"


def _keys(node: object, prefix: str = "") -> Iterator[str]:
    for key, child in node.items() if isinstance(node, dict) else ():
        if key != "_target_":
            yield f"{prefix}{key}"
            yield from _keys(child, f"{prefix}{key}.")


def _refuse_shadowed(folder: Path) -> None:
    for file in folder.glob("*/*.yaml"):
        if folder.resolve() != CONF and (CONF / file.relative_to(folder)).exists():
            raise InputError(f"{file} has the name of a built-in option, which wins: rename it")
