"""The peers' virtual environments. Their dependencies conflict with ours and with each other's."""

import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from dteps.errors import InputError

# dtControl asks pkg_resources for ruamel.yaml.clib, which later wheels spell with underscores.
_DTCONTROL = ("scikit-learn==1.3.2", "numpy<2", "ruamel.yaml==0.17.21", "ruamel.yaml.clib==0.2.8")
INSTALLS: dict[str, list[tuple[str, ...]]] = {
    "paynt": [("paynt==0.5.0",)],
    "dtcontrol": [
        ("setuptools<70", "wheel", *_DTCONTROL),
        ("--no-build-isolation", "dtcontrol==2.1.15", *_DTCONTROL),
    ],
}


def install(home: Path, python39: str, peers: Iterable[str] = INSTALLS) -> None:
    """Download the peers from PyPI, unless they are there. dtControl needs Python 3.9."""
    for name in peers:
        python = python39 if name == "dtcontrol" else sys.executable
        if _finished(home, name).exists():
            continue
        pip = [str(home / name / "bin" / "pip"), "install", "--quiet", "--compile"]
        steps = [[python, "-m", "venv", "--clear", str(home / name)]]
        for step in steps + [[*pip, *words] for words in INSTALLS[name]]:
            try:
                subprocess.run(step, check=True)
            except (OSError, subprocess.CalledProcessError) as error:
                raise InputError(f"cannot install {name}: {error}") from None
        _finished(home, name).touch()


def programs(home: Path, name: str) -> Path:
    if not _finished(home, name).exists():
        raise InputError(f"{home} has no {name}: add --install PYTHON3.9 to download the peers")
    return home / name / "bin"


def _finished(home: Path, name: str) -> Path:
    return home / name / "installed"
