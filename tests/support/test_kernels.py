import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
HEAD = "from dteps.support.kernels import kernel\n"
CALLER = f"""{HEAD}import middle
from inner import OFFSET
@kernel()
def caller(x):
    return middle.middle(x) + OFFSET
print(caller(1), sum(caller._dispatcher.stats.cache_hits.values()))
"""
MIDDLE = f"{HEAD}from inner import inner\n@kernel()\ndef middle(x):\n    return inner(x)\n"
INNER = HEAD + "OFFSET = {}\n@kernel()\ndef inner(x):\n    return x * {}\n"


def test_the_cache_serves_a_kernel_only_until_a_callee_or_a_constant_changes(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "middle.py").write_text(MIDDLE)

    def value_and_hits(offset, factor):
        (tmp_path / "inner.py").write_text(INNER.format(offset, factor))
        os.utime(tmp_path / "inner.py", (1, 1))  # as some installers leave it
        command = [sys.executable, "-B", "-m", "caller"]
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert value_and_hits(0, 2) == ["2", "0"]
    assert value_and_hits(0, 2) == ["2", "1"]
    assert value_and_hits(0, 3) == ["3", "0"]
    assert value_and_hits(5, 3) == ["8", "0"]


LIBRARY = f"""{HEAD}import sys
import numpy as np
@kernel()
def inner(x):
    return x[:2] + np.max(x)
@kernel()
def outer(x):
    return inner(x).sum()
@kernel()
def hashed(text):
    return hash(text)
print(inner(np.array([3, 1, 2])).tolist(), hashed("dteps") == hash("dteps"))
print("scipy.linalg" in sys.modules)
if sys.argv[1:]:
    print(outer(np.array([3, 1, 2])))
"""


def test_a_cached_kernel_loads_without_the_compiler_and_can_get_a_new_caller(tmp_path):
    (tmp_path / "library.py").write_text(LIBRARY)

    def lines(*arguments):
        command = [sys.executable, "-B", "-m", "library", *arguments]
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        output = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
        return output.splitlines()

    assert lines() == ["[6, 4] True", "True"]
    assert lines("outer") == ["[6, 4] True", "False", "10"]
    assert lines("outer") == ["[6, 4] True", "False", "10"]
