"""Functions that numba compiles. It is imported on the first call, after the input is checked.

numba notices a change only in a kernel's own file. After editing a kernel that another file's
kernels call, delete their __pycache__.
"""

import functools
from collections.abc import Callable
from typing import Any

# Called whenever a kernel is not in numba's cache, and compiling it begins.
compiling: list[Callable[[], object]] = []


class Kernel:
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self.targetoptions = function, options  # where numba's inliner looks

    def __call__(self, *arguments: Any) -> Any:
        return self._dispatcher(*arguments)

    @property
    def _numba_type_(self) -> Any:
        """Lets one kernel call another."""
        return self._dispatcher._numba_type_

    @functools.cached_property
    def _dispatcher(self) -> Any:
        return _numba().njit(cache=True, **self.targetoptions)(self.py_func)


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Kernel]:
    """As `numba.njit(cache=True, **options)`."""
    return lambda function: Kernel(function, options)


@functools.cache
def _numba() -> Any:
    import numba
    from numba.core import event

    class Announcer(event.Listener):
        def on_start(self, compilation: Any) -> None:
            if compilation.data["dispatcher"].py_func.__module__.startswith("dteps."):
                for listener in compiling:
                    listener()

        def on_end(self, compilation: Any) -> None:
            pass

    event.register("numba:compile", Announcer())
    return numba
