"""numba, set up to start quickly when its cache has what a run needs."""

import importlib
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core import caching, environment, event
from numba.core.runtime import rtsys

# The short cuts reach into numba, so they are taken only in the version that they were tested with.
_KNOWN = numba.__version__.startswith("0.68.")


def dispatcher(
    function: Callable[..., Any], options: dict[str, Any], on_miss: Callable[[], object]
) -> Any:
    """As `numba.njit(cache=True, **options)`. `on_miss` is called before each compilation."""
    options = options | {"no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        compiled._cache = _Cache(function, on_miss)
    return compiled


def signature(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(map(numba.typeof, arguments))


class _Environment:
    """Pickles like the environment of a library function, but without that function's module.

    Machine code needs only the constants, and importing `numba.np.arraymath` imports scipy.linalg.
    """

    def __init__(self, original: Any) -> None:
        self._original = original

    def __reduce__(self) -> tuple[Any, ...]:
        rebuild, (module, *rest) = self._original.__reduce__()
        return rebuild, (environment.__name__ if module.startswith("numba.") else module, *rest)


class _Bitcode(event.Listener):
    """Reading a kernel's bitcode is most of loading it, but only a new caller has a use for it."""

    def __init__(self) -> None:
        self.needed, self.empty = False, llvm.parse_assembly("").as_bitcode()
        self._unread: list[tuple[Any, bytes]] = []

    def put_off(self, result: Any, bitcode: bytes) -> None:
        self._unread.append((result.library, bitcode))

    def on_end(self, compilation: Any) -> None:
        pass

    def on_start(self, compilation: Any) -> None:
        self.needed = True
        while self._unread:
            library, bitcode = self._unread.pop()
            library._shared_module = llvm.parse_bitcode(bitcode)
            library.codegen._engine._load_defined_symbols(library._shared_module)


_bitcode = _Bitcode()
event.register("numba:compile", _bitcode)


class _Format(caching.CompileResultCacheImpl):
    def reduce(self, result: Any) -> tuple[Any, ...]:
        *parts, environments = super().reduce(result)
        return *parts, tuple(map(_Environment, environments))

    def rebuild(self, context: Any, payload: tuple[Any, ...]) -> Any:
        (name, kind, (machine_code, bitcode)), *rest = payload
        if b"_numba_hashsecret" in machine_code:  # symbols that only this import defines
            importlib.import_module("numba.cpython.hashing")
        if _bitcode.needed:
            return super().rebuild(context, payload)
        # numba learns from the bitcode which functions there are, and this one is the entry.
        context.codegen()._engine._defined_symbols.add(rest[0].llvm_cpython_wrapper_name)
        result = super().rebuild(context, ((name, kind, (machine_code, _bitcode.empty)), *rest))
        _bitcode.put_off(result, bitcode)
        return result


class _Cache(caching.FunctionCache):
    _impl_class = _Format if _KNOWN else caching.CompileResultCacheImpl

    def __init__(self, function: Callable[..., Any], on_miss: Callable[[], object]) -> None:
        super().__init__(function)
        self._on_miss = on_miss

    def load_overload(self, types: tuple[Any, ...], context: Any) -> Any:
        if _KNOWN:  # numba first loads all that its compiler knows, which takes half a second
            rtsys.initialize(context)
            found = self._load_overload(types, context)
        else:
            found = super().load_overload(types, context)
        # When two processes save at once, the index can name the file of other types.
        if found is not None and found.signature.args == tuple(types):
            return found
        self._on_miss()
        return None
