"""When a node whose samples disagree may be a leaf all the same."""

from dataclasses import dataclass

from dteps.errors import InputError


@dataclass(frozen=True)
class EarlyStopping:
    """A node is a leaf if its entropy is below a threshold, which falls until the tree is good."""

    start: float = 0.5
    step: float = 0.1

    def __post_init__(self) -> None:
        if not (self.step > 0 and 0 <= self.start <= 1000 * self.step):
            raise InputError("early stopping needs step > 0, and a start from 0 to 1000 steps")

    @property
    def thresholds(self) -> list[float]:
        """The positive ones, falling."""
        falling = (round(self.start - k * self.step, 12) for k in range(1001))
        return [threshold for threshold in falling if threshold > 0]
