"""Storm can print how many states it has explored, but stormpy has no way to ask for that.

So the two setters are called in Storm's library. pybind11's conduit hands out the options' address
only to a caller that names its C++ ABI, and on any other platform Storm stays silent.
"""

import ctypes
import re
from contextlib import suppress
from typing import Any

_ABI = b"system_libstdcpp_gxx_abi_1xxx_use_cxx11_abi_1"
_OPTIONS = b"5storm7builder14BuilderOptions"  # the class, as the ABI spells it
_TYPE, _TYPE_INFO = b"N" + _OPTIONS + b"E", b"St9type_info"
_SECONDS = 1  # between two lines, and not 0, since Storm divides by it


def ask_for_progress(options: Any) -> None:
    """Has the builder with these `stormpy.BuilderOptions` print lines that `explored` can read."""
    from stormpy.developer import _core

    pointer, text, python = ctypes.c_void_p, ctypes.c_char_p, ctypes.py_object
    wrap = ctypes.PYFUNCTYPE(python, pointer, text, pointer)(("PyCapsule_New", ctypes.pythonapi))
    unwrap = ctypes.PYFUNCTYPE(pointer, python, text)(("PyCapsule_GetPointer", ctypes.pythonapi))
    type_info = (text * 2)(None, _TYPE)  # of which pybind11 reads only the name
    with suppress(AttributeError):
        storm, prefix = ctypes.CDLL(_core.__file__), f"_ZN{_OPTIONS.decode()}"
        show, delay = (
            storm[f"{prefix}15setShowProgressEb"],
            storm[f"{prefix}20setShowProgressDelayEm"],
        )
        asked = wrap(type_info, _TYPE_INFO, None)
        if capsule := options._pybind11_conduit_v1_(_ABI, asked, b"raw_pointer_ephemeral"):
            address = pointer(unwrap(capsule, _TYPE))
            delay(address, ctypes.c_uint64(_SECONDS))
            show(address, ctypes.c_bool(True))


def explored(output: bytes) -> int | None:
    """The latest count of states in what Storm has printed."""
    counts = re.findall(rb"^Explored (\d+) states in ", output, re.MULTILINE)
    return int(counts[-1]) if counts else None
