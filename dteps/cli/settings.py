"""What a job is told, and what it answers."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dteps.support.tolerance import Tolerance
from dteps.tracking.store import Store

ROBOT = Path(__file__).resolve().parents[1] / "models" / "robot.prism"
ROBOT_PROPERTY = 'Pmax=? [!"dead" U "repair"]'

Option = dict[str, Any]  # a class as `_target_`, and its arguments


@dataclass(frozen=True)
class Settings:
    model: Path
    property: str | None
    properties: Path | None
    constants: dict[str, str]
    tolerance: Tolerance
    fallback: str
    certify: str
    tree: Path | None
    max_nodes: int | None
    seed: int
    workers: int
    timeout: float | None
    max_memory: int | None
    cache: Path | None
    store: Store | None
    options: dict[str, Option | None]  # of the groups that choose one class
    lists: dict[str, list[Option]]  # of the groups that choose several
    portfolio: list[tuple[Option, Option]]
    plugins: list[Path]  # the user's config folders, which may also hold Python modules


@dataclass(frozen=True)
class Outcome:
    status: int  # the exit status
    reason: str = ""  # why it is not 0
    report: str = ""  # for the console
    result: dict[str, Any] = field(default_factory=dict)  # result.json
    files: list[str] = field(default_factory=list)  # relative to the job's folder
    interrupted: bool = False  # by Ctrl-C, so that a sweep does the job again
