"""On a first run, a second process compiles the kernels of the later stages into numba's cache."""

import functools
import os
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dteps.jobs.settings import ROBOT, ROBOT_PROPERTY
from dteps.support.kernels import Kernel
from dteps.support.observer import Observer


@functools.cache
def start() -> subprocess.Popen | None:
    """Once, if there is a second core. The process ends with the worker's process group."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    if cores < 2:
        return None
    quiet = subprocess.DEVNULL
    return subprocess.Popen([sys.executable, "-P", "-m", __name__], stdout=quiet, stderr=quiet)


def rehearse() -> list[tuple[Kernel, tuple[Any, ...]]]:
    """The kernels that a run calls, with their types. The robot is small enough to interpret."""
    from dteps.pipeline.run import Run
    from dteps.search.search import Search

    with _interpreted() as calls, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # numpy's integers complain where numba's wrap around
        for size in (None, 3):  # the lower bound spares the robot most of the search
            Run(ROBOT, ROBOT_PROPERTY, search=Search(0.01), max_nodes=size).execute(Observer())
    return list(dict.fromkeys(calls))


@contextmanager
def _interpreted() -> Iterator[list[tuple[Kernel, tuple[Any, ...]]]]:
    """Kernels run as plain Python meanwhile. Yields the outermost calls."""
    from dteps.support.compiler import signature

    calls, compiled, inside = [], Kernel.__call__, False

    def call(self: Kernel, *arguments: Any) -> Any:
        nonlocal inside
        if inside:
            return self.py_func(*arguments)
        calls.append((self, signature(arguments)))
        inside = True
        try:
            return _boxed(self.py_func(*arguments))
        finally:
            inside = False

    Kernel.__call__ = call  # type: ignore[method-assign]
    try:
        yield calls
    finally:
        Kernel.__call__ = compiled  # type: ignore[method-assign]


def _boxed(value: Any) -> Any:
    """numba returns Python's numbers, not numpy's."""
    if type(value) is tuple:
        return tuple(map(_boxed, value))
    return value.item() if getattr(value, "ndim", None) == 0 else value


if __name__ == "__main__":
    for kernel, types in reversed(rehearse()):  # the worker begins at the other end
        kernel.compile(types)
