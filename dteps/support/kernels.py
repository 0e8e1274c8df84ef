"""Functions that numba compiles. It is imported on the first call, after the input is checked."""

import functools
import hashlib
from collections.abc import Callable, Iterator
from types import CodeType, ModuleType
from typing import Any

# Called whenever a kernel is not in numba's cache, and compiling it begins.
compiling: list[Callable[[], object]] = []
_FORMAT = b"2"  # of the files that `compiler` writes


class Kernel:
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self.targetoptions = function, options  # where numba's inliner looks

    def __call__(self, *arguments: Any) -> Any:
        return self._dispatcher(*arguments)

    def compile(self, types: tuple[Any, ...]) -> None:
        self._dispatcher.compile(types)

    @property
    def _numba_type_(self) -> Any:
        """Lets one kernel call another."""
        return self._dispatcher._numba_type_

    @functools.cached_property
    def _dispatcher(self) -> Any:
        from dteps.support import compiler

        # numba notices a change only in a kernel's own file, but names its cache after this.
        self.py_func.__qualname__ += f"_{self._digest}"
        return compiler.dispatcher(self.py_func, self.targetoptions, _announce)

    @property
    def _digest(self) -> str:
        """Of all that is compiled into this kernel: code and constants, its callees' too."""
        summed, queue = hashlib.sha256(_FORMAT), [self]
        for each in queue:
            function = each.py_func
            summed.update(repr((each.targetoptions, function.__defaults__)).encode())
            for part in _parts(function.__code__, function.__globals__):
                if not isinstance(part, Kernel):
                    summed.update(_content(part))
                elif part not in queue:
                    queue.append(part)
        return summed.hexdigest()[:12]


def _parts(code: CodeType, scope: dict[str, Any]) -> Iterator[Any]:
    """The instructions, the literals, and the globals that they name, also as `module.name`."""
    yield from (code.co_code, code.co_names)
    for literal in code.co_consts:
        yield from _parts(literal, scope) if isinstance(literal, CodeType) else [literal]
    for value in (scope[name] for name in code.co_names if name in scope):
        if isinstance(value, ModuleType):
            # Libraries load attributes lazily, so that theirs differ from one run to the next.
            if value.__name__.partition(".")[0] == scope["__name__"].partition(".")[0] or any(
                isinstance(member, Kernel) for member in vars(value).values()
            ):
                yield from (vars(value)[name] for name in code.co_names if name in vars(value))
        else:
            yield value


def _content(value: Any) -> bytes:
    """The same in every process."""
    if callable(value) or isinstance(value, ModuleType):
        return repr((getattr(value, "__name__", ""), getattr(value, "_fields", ""))).encode()
    if isinstance(value, frozenset):
        return repr(sorted(map(repr, value))).encode()
    if isinstance(value, tuple):
        return b"(" + b",".join(map(_content, value)) + b")"
    if hasattr(value, "tobytes"):
        return repr((value.dtype, value.shape)).encode() + value.tobytes()
    return repr(value).encode() if isinstance(value, int | float | complex | str | bytes) else b"?"


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Kernel]:
    """As `numba.njit(cache=True, **options)`."""
    return lambda function: Kernel(function, options)


def _announce() -> None:
    for listener in compiling:
        listener()
