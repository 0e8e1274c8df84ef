"""Hydra, with its errors put in the user's terms."""

import difflib
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from hydra import version
from hydra._internal.hydra import Hydra  # @hydra.main hides both the results and the errors
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from dteps.errors import InputError

_PACKAGE = Path(__file__).resolve().parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
_EXTRAS = {"joblib": "joblib", "submitit_local": "slurm", "submitit_slurm": "slurm"}


class Composer:
    """The built-in options, and those in the user's `config_dir`."""

    def __init__(self, config_dir: Path | None = None) -> None:
        version.setbase("1.3")
        search_path = create_config_search_path(str(CONF))
        if config_dir:
            _check_folder(config_dir)
            search_path.prepend(
                "command-line", f"file://{config_dir.resolve()}", SearchPathQuery("schema")
            )
        GlobalHydra.instance().clear()
        self.hydra = Hydra.create_main_hydra2("dteps", search_path)
        self.loader = self.hydra.config_loader

    def options(self, group: str) -> list[str]:
        found = self.loader.get_group_options(group)
        return [option for option in found if not option.endswith(".md")]

    def compose(self, overrides: list[str], sweep: bool = False) -> DictConfig:
        mode = RunMode.MULTIRUN if sweep else RunMode.RUN
        try:
            config = self.loader.load_configuration("config", overrides, mode)
        except (HydraException, OmegaConfBaseException, YAMLError, ValueError) as error:
            raise InputError(self._explain(error, overrides)) from None
        return config

    def _explain(self, error: Exception, overrides: list[str]) -> str:
        if isinstance(error, OverrideParseException):
            return f"cannot read {error.override!r}: write key=value, or key=\"'odd value'\""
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
        if group == "hydra/launcher" and option in _EXTRAS:
            extra = _EXTRAS[option]
            return f"{group}={option} needs the extra {extra!r}: pip install '.[{extra}]'"
        return unknown(group, option, self.options(group))


def folders() -> list[Path]:
    """Where the current job's options come from."""
    sources = HydraConfig.get().runtime.config_sources
    return [Path(source.path) for source in sources if source.schema == "file"]


def _keys(node: object, prefix: str = "") -> Iterator[str]:
    for key, child in node.items() if isinstance(node, dict) else ():
        if key != "_target_":
            yield f"{prefix}{key}"
            yield from _keys(child, f"{prefix}{key}.")


def unknown(key: str, value: object, options: Iterable[str]) -> str:
    options = list(options)
    listed = ", ".join(options) if len(options) < 20 else f"the names that `--help {key}` lists"
    return f"unknown {key} {str(value)!r}.{suggestion(str(value), options)} Choose from {listed}."


def suggestion(word: str, known: Iterable[str]) -> str:
    known = sorted(known)
    close = difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.65) or [
        name for name in known if len(word) > 2 and (word.startswith(name) or name.startswith(word))
    ]
    return f" Did you mean {close[0]!r}?" if close else ""


def _check_folder(folder: Path) -> None:
    if not folder.is_dir():
        raise InputError(f"--config-dir: there is no folder {folder}")
    for file in folder.glob("*/*.yaml"):
        if folder.resolve() != CONF and (CONF / file.relative_to(folder)).exists():
            raise InputError(f"{file} has the name of a built-in option, which wins: rename it")
