"""What a job is told, and what it answers."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dteps.tracking.store import Store

PACKAGE = Path(__file__).resolve().parents[1]
CONF = PACKAGE / "conf" if (PACKAGE / "conf").is_dir() else PACKAGE.parent / "conf"
LOG = "dteps.log"
ROBOT = PACKAGE / "models" / "robot.prism"
ROBOT_PROPERTY = 'Pmax=? [!"dead" U "repair"]'
TOO_LARGE = (
    "A tree can be learned on small instances with family=[...], and its value on a large one "
    "found with task=evaluate, or simulated with task=evaluate estimate=true"
)

Option = dict[str, Any]  # a class as `_target_`, and its arguments


@dataclass(frozen=True)
class Settings:
    arguments: dict[str, Any]  # of `Run`, from the plain keys
    table: dict[str, Any]  # from the keys that describe a controller table; empty without one
    options: dict[str, Option | None]  # of the groups that choose one class
    lists: dict[str, list[Option]]  # of the groups that choose several
    portfolio: list[tuple[Option, Option]]
    timeout: float | None
    max_memory: int | None
    cache: Path | None
    store: Store | None
    plugins: list[Path]  # the user's config folders, which may also hold Python modules


@dataclass(frozen=True)
class Outcome:
    status: int  # the exit status
    reason: str = ""  # why it is not 0
    report: str = ""  # for the console
    result: dict[str, Any] = field(default_factory=dict)  # result.json
    files: list[str] = field(default_factory=list)  # relative to the job's folder
    interrupted: bool = False  # by Ctrl-C or SIGTERM, so that a sweep does the job again
