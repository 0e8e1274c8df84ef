"""The jobs of a sweep, and the record that each leaves in its folder."""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import DictConfig

import dteps
from dteps.cli import schema
from dteps.cli.composer import Composer, folders
from dteps.cli.job import label
from dteps.cli.overrides import quote
from dteps.cli.settings import Outcome
from dteps.errors import InputError
from dteps.support.files import write_atomically

PROBLEM_KEYS = ("case", "model", "constants", "property", "properties")
_LIMITS = ("max_memory", "cache", "outputs", "tracking")  # which cannot change a finished tree


@dataclass(frozen=True)
class Record:
    fingerprint: str
    outcome: Outcome
    seconds: float
    run_id: str | None


@dataclass(frozen=True)
class Job:
    number: int
    overrides: list[str]
    varied: dict[str, str]  # the keys that differ between jobs, with this job's values
    problem: str  # equal for jobs that can share a built model
    directory: Path
    fingerprint: str  # of the settings, the input files and the code

    @property
    def name(self) -> str:
        return describe(self.varied) or "job"

    def save(self, record: Record) -> None:
        write_atomically(self.directory / "job.json", json.dumps(asdict(record), indent=1))

    def forget(self) -> None:
        """Remove the record of an earlier try, and the files that it lists."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            for name in self._read().outcome.files:
                if (self.directory / name).resolve().is_relative_to(self.directory):
                    (self.directory / name).unlink(missing_ok=True)
        (self.directory / "job.json").unlink(missing_ok=True)

    def record(self) -> Record | None:
        with suppress(OSError, ValueError, KeyError, TypeError):
            record = self._read()
            complete = all((self.directory / name).is_file() for name in record.outcome.files)
            if record.fingerprint == self.fingerprint and complete:
                return record
        return None

    def _read(self) -> Record:
        fields = json.loads((self.directory / "job.json").read_text("utf-8"))
        return Record(**{**fields, "outcome": Outcome(**fields["outcome"])})


def describe(varied: dict[str, str]) -> str:
    return " ".join(label(f"{key}={value}") for key, value in varied.items())


def expand(composer: Composer, config: DictConfig) -> list[list[str]]:
    """The overrides of each job."""
    listed = (config.hydra.sweeper.get("params") or {}).items()
    lines = [f"{key}={value}" for key, value in listed] + list(config.hydra.overrides.task)
    try:
        parsed = OverridesParser.create(composer.loader).parse_overrides(lines)
        batch = BasicSweeper.split_arguments(parsed, None)[0]
    except HydraException as error:
        raise InputError(str(error)) from None
    if not batch:
        raise InputError("the sweep has no jobs")
    return [
        [line.removesuffix("=null") if line[0] == "~" else line for line in job] for job in batch
    ]


def jobs(composer: Composer, config: DictConfig, folder: Path) -> list[Job]:
    batch = expand(composer, config)
    varying = [place for place, lines in enumerate(zip(*batch, strict=True)) if len(set(lines)) > 1]
    roots = (Path(dteps.__file__).parent, *folders())
    code = digest(sorted(file for root in roots for file in _modules(root)))
    planned = []
    for number, overrides in enumerate(batch):
        own = composer.compose([*config.hydra.overrides.hydra, *overrides])
        own.hydra.job.num = number
        HydraConfig.instance().set_config(own)
        values = schema.resolved(own)
        subfolder = str(own.hydra.sweep.subdir)
        inputs = [
            Path(str(values.get(key))).expanduser() for key in ("model", "properties", "tree")
        ]
        decisive = {key: value for key, value in values.items() if key not in _LIMITS}
        varied = {
            overrides[place].lstrip("+").partition("=")[0]: label(overrides[place]).partition("=")[
                2
            ]
            for place in varying
        }
        planned.append(
            Job(
                number,
                [*overrides, f"hydra.sweep.subdir={quote(subfolder)}"],
                varied,
                repr([values.get(key) for key in PROBLEM_KEYS]),
                (folder / subfolder).resolve(),
                digest(inputs, f"{code} {decisive}"),
            )
        )
    if len({job.directory for job in planned}) < len(planned):
        raise InputError("hydra.sweep.subdir must give each job a folder of its own")
    return planned


def digest(files: list[Path], text: str = "") -> str:
    summed = hashlib.sha256(text.encode("utf-8", "replace"))
    for file in files:
        with suppress(OSError):
            summed.update(file.read_bytes())
    return summed.hexdigest()


def _modules(root: Path) -> list[Path]:
    """Not deeper, since a user's config folder may be a whole project with its environment."""
    return [*root.glob("*.py"), *root.glob("*/*.py")]
