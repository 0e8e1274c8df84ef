"""What a run tells its surroundings, and asks of them."""

from collections.abc import Callable


class Observer:
    """Ignores everything. The console and the tracker override what they need."""

    def stage_started(self, stage: str) -> None:
        """A stage begins. A stage can come several times in one run."""

    def stage_finished(self, stage: str, seconds: float, figures: dict[str, float]) -> None:
        """A stage ends, with figures such as `states`, `rows`, `nodes`, `value` and `gap`."""

    def improved(self, nodes: int, gap: float, evaluations: int) -> None:
        """The search has a better tree."""

    def bounded(self, nodes: int) -> None:
        """No tree within ε has fewer nodes than this."""

    def best_so_far(self, tree_file: Callable[[], str]) -> None:
        """There is a better tree, not yet certified. `tree_file` makes its text, at some cost."""

    def warn(self, message: str) -> None:
        """Something that the user should know, though the run goes on."""

    def should_stop(self) -> bool:
        """Whether to settle for the best tree so far, after a timeout or Ctrl-C."""
        return False


class Muted(Observer):
    """For a side run, whose trees are not the best so far. If `silent`, it tells nothing."""

    def __init__(self, outer: Observer, silent: bool = False) -> None:
        self._outer, self._told = outer, Observer() if silent else outer

    def stage_started(self, stage: str) -> None:
        self._told.stage_started(stage)

    def stage_finished(self, stage: str, seconds: float, figures: dict[str, float]) -> None:
        self._told.stage_finished(stage, seconds, figures)

    def warn(self, message: str) -> None:
        self._told.warn(message)

    def should_stop(self) -> bool:
        return self._outer.should_stop()
