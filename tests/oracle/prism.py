"""Runs PRISM itself, which the variable PRISM names or PATH has."""

import os
import re
import shutil
import subprocess
from math import inf

import pytest

from tests.oracle.values import parse_value

TIMEOUT = 120  # seconds
PRECISION = ["-epsilon", "1e-13", "-maxiters", "1000000"]


class PrismError(Exception):
    """PRISM gave no answer."""


def find_prism():
    return shutil.which(os.environ.get("PRISM") or "prism")


needs_prism = pytest.mark.skipif(
    not find_prism(), reason="needs PRISM: set the variable PRISM, or put prism on PATH"
)


def exact_values(path, property, constants=None):
    """The fraction, or `inf`, in each initial state of an MDP or DTMC.

    PRISM's exact engine lacks step bounds, C, system blocks, roots and logarithms, and all
    functions in the labels and conditions that the property reads.
    """
    words = run(path, property, constants, ["-exact"])
    return [inf if word == "Inf" else parse_value(word) for word in words]


def double_values(path, property, constants=None, engine="explicit"):
    """The double in each initial state. A system block needs a symbolic engine, such as "sparse".

    No engine has `Rmin=? [C]`. For the explicit one, -0.0 differs from 0.
    """
    return [float(word) for word in run(path, property, constants, [f"-{engine}", *PRECISION])]


def run(path, property, constants, options):
    """The values that PRISM lists, as text, with the states in the order of their variables."""
    if constants:
        pairs = [f"{name}={str(value).lower()}" for name, value in constants.items()]
        options = [*options, "-const", ",".join(pairs)]
    query = f'filter(printall, {property}, "init")'
    command = [find_prism(), str(path), "-pf", query, *options]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT)
    except subprocess.TimeoutExpired:
        raise PrismError(f"no answer in {TIMEOUT} s") from None
    # The exact engine lists the values and then fails to sum them up, so errors alone mean little.
    words = re.findall(r"^\d+:\(.*?\)=(\S+)", done.stdout, re.MULTILINE)
    if not words:
        output = done.stdout + done.stderr
        raise PrismError(
            " ".join(re.findall(r"^Error: (.*)", output, re.MULTILINE)) or output[-500:]
        )
    return words
