"""The progress bar of a long stage on a terminal."""

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.table import Column


class Bar:
    """Drawn only when it is updated, and gone once it is closed."""

    def __init__(self) -> None:
        console = Console(stderr=True)
        self._progress = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=20),
            TextColumn("{task.fields[detail]}", markup=False, table_column=Column(no_wrap=True)),
            console=console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task = self._progress.add_task("", total=None, detail="")
        self._progress.start()
        console.show_cursor()  # or a kill would leave the terminal without one

    def update(self, title: str, detail: str, done: float | None) -> None:
        """`done` is a share. Without one, the bar pulses."""
        total = None if done is None else 1
        self._progress.update(
            self._task, description=title, detail=detail, total=total, completed=done, refresh=True
        )

    def close(self) -> None:
        self._progress.stop()
