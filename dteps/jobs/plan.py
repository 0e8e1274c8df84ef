"""The jobs of a sweep, and the record that each leaves in its folder."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from hydra.core.config_loader import ConfigLoader
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig

from dteps.errors import InputError
from dteps.formats.registry import companions
from dteps.jobs import keys, schema
from dteps.jobs.settings import PACKAGE, Outcome
from dteps.jobs.spelling import label, quote
from dteps.support.files import write_atomically

PROBLEM_KEYS = ("case", "model", "constants", "family", "property", "properties", "table", "keep")
RECORD = "job.json"
# These cannot change a finished tree.
_INDIFFERENT = ("max_memory", "cache", "outputs", "tracking", "optimized_metric")


@dataclass(frozen=True)
class Record:
    fingerprint: str
    outcome: Outcome
    seconds: float
    run_id: str | None

    @property
    def final(self) -> bool:
        return self.outcome.status == 0 and not self.outcome.interrupted

    @staticmethod
    def read(directory: Path) -> "Record | None":
        with suppress(OSError, ValueError, KeyError, TypeError):
            fields = json.loads((directory / RECORD).read_text("utf-8"))
            return Record(**{**fields, "outcome": Outcome(**fields["outcome"])})
        return None


@dataclass(frozen=True)
class Job:
    number: int
    overrides: list[str]
    varied: dict[str, str]  # the keys that the sweep varies, with this job's values
    problem: str  # equal for jobs that can share a built model
    directory: Path
    fingerprint: str  # of the settings, the input files and the code

    @property
    def name(self) -> str:
        return describe(self.varied) or "job"

    def save(self, record: Record) -> None:
        write_atomically(self.directory / RECORD, json.dumps(asdict(record), indent=1))

    def forget(self) -> None:
        (self.directory / RECORD).unlink(missing_ok=True)

    def record(self) -> Record | None:
        """That of an earlier try, if it was of this job and its files are all there."""
        record = Record.read(self.directory)
        if not record or record.fingerprint != self.fingerprint:
            return None
        complete = all((self.directory / name).is_file() for name in record.outcome.files)
        return record if complete else None


class Planner:
    """Makes jobs of the overrides that a sweeper proposes."""

    def __init__(self, loader: ConfigLoader, config: DictConfig, folder: Path) -> None:
        self._loader, self._config, self._folder = loader, config, folder
        listed = (config.hydra.sweeper.get("params") or {}).items()
        lines = [f"{key}={value}" for key, value in listed] + list(config.hydra.overrides.task)
        parsed = OverridesParser.create(loader).parse_overrides(lines)
        swept = {override.get_key_element(): override.is_sweep_override() for override in parsed}
        self._fixed = {key for key, varies in swept.items() if not varies}
        roots = (PACKAGE, *schema.folders())
        self._code = digest(sorted(file for root in roots for file in _modules(root)))
        self._taken: set[Path] = set()

    def compose(self, overrides: Sequence[str]) -> DictConfig:
        return self._loader.load_sweep_config(self._config, list(overrides))

    def job(self, number: int, proposed: Sequence[str]) -> Job:
        # Sweepers turn `~key` into `~key=null`, which asks for the value to be null.
        overrides = [line.removesuffix("=null") if line[0] == "~" else line for line in proposed]
        own = self.compose(overrides)
        own.hydra.job.num = number
        HydraConfig.instance().set_config(own)
        values = schema.resolved(own)
        subfolder = str(own.hydra.sweep.subdir)
        directory = (self._folder / subfolder).resolve()
        if directory in self._taken:
            raise InputError("hydra.sweep.subdir must give each job a folder of its own")
        self._taken.add(directory)

        pairs = (line.partition("=") for line in overrides)
        varied = {
            key.lstrip("+"): label(f"={value}")[1:]
            for key, _, value in pairs
            if key not in self._fixed
        }
        if shared := [key for key in varied if key.startswith(("tracking", "outputs"))]:
            raise InputError(f"{shared[0]} holds for the whole sweep, so it cannot vary")
        inputs = [keys.path(values[key]) for key in keys.FILE_KEYS if values.get(key)]
        inputs += [part for file in inputs for part in companions(file)]
        inputs += (x.model for x in keys.family("family", values.get("family")) if x.model)
        decisive = {key: value for key, value in values.items() if key not in _INDIFFERENT}
        return Job(
            number,
            [*overrides, f"hydra.sweep.subdir={quote(subfolder)}"],
            varied,
            repr([values.get(key) for key in PROBLEM_KEYS]),
            directory,
            digest(inputs, f"{self._code} {decisive}"),
        )


def describe(varied: dict[str, str]) -> str:
    return " ".join(label(f"{key}={value}") for key, value in varied.items())


def digest(files: list[Path], text: str = "") -> str:
    summed = hashlib.sha256(text.encode("utf-8", "replace"))
    for file in files:
        with suppress(OSError):
            summed.update(file.read_bytes())
    return summed.hexdigest()


def _modules(root: Path) -> list[Path]:
    """Not deeper, since a user's config folder may be a whole project with its environment."""
    return [*root.glob("*.py"), *root.glob("*/*.py")]
