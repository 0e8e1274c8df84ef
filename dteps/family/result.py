"""What a run on a family returns."""

from dataclasses import asdict, dataclass, field
from typing import Any

from dteps.certify.result import Result
from dteps.language.printing import show_constant
from dteps.tree.text import count

CLAIM = "The tree is certified on these members. Nothing is claimed about other instances."
HEAD = ("member", "states", "value", "optimum", "gap", "certificate", "used for")


@dataclass(frozen=True, eq=False)
class MemberResult:
    name: str
    role: str  # "learning", "feedback" if only where trees failed, or "testing"
    result: Result = field(repr=False)  # of the tree on this member alone

    def to_json(self) -> dict[str, Any]:
        source = self.result.instance.source
        return {
            "name": self.name,
            "model": source.path.name,
            "digest": source.digest,
            "constants": {name: show_constant(x) for name, x in source.given.items()},
            "role": self.role,
            "states": self.result.instance.problem.mdp.states,
            **self.result.certificate.to_json(),
        }

    def row(self) -> tuple[str, ...]:
        certificate = self.result.certificate
        return (
            self.name,
            f"{self.result.instance.problem.mdp.states:,}",
            f"{certificate.value:.10g}",
            f"{certificate.optimum:.10g}",
            f"{certificate.gap:.3g}",
            certificate.kind,
            self.role,
        )


@dataclass(frozen=True)
class Conflict:
    """Members for which the search found much smaller trees apart than together."""

    apart: dict[str, int]  # nodes, by the member's name
    together: int

    def __str__(self) -> str:
        *names, last = self.apart
        return (
            f"{', '.join(names)} and {last} conflict: the smallest tree found for them together "
            f"has {count(self.together, 'node')}, and alone they need "
            f"{', '.join(map(str, self.apart.values()))}."
        )


@dataclass(frozen=True, eq=False)
class FamilyResult(Result):
    """The fields of a `Result` are those of `worst`, the member with the largest gap for its ε."""

    members: tuple[MemberResult, ...] = ()  # in the user's order
    worst: str = ""
    conflict: Conflict | None = None

    @property
    def notes(self) -> list[str]:
        return [CLAIM, *([str(self.conflict)] if self.conflict else [])]

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {
            "member": self.worst,
            "members": [member.to_json() for member in self.members],
            "conflict": self.conflict and asdict(self.conflict),
        }
