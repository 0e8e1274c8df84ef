import json
from pathlib import Path

import pytest

from dteps.support.observer import Observer

pytest_plugins = ["tests.command", "tests.without_spot"]
ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def cases():
    """The folder of small models that trip up tools of this kind."""
    return ROOT / "tests" / "cases"


@pytest.fixture(scope="session")
def shared():
    """The benchmark models and the referee, which are not part of the repository."""
    folder = ROOT.parent / "shared"
    if not (folder / "referee.py").is_file():
        pytest.skip("needs the benchmark models and the referee in ../shared")
    return folder


class Warnings(Observer):
    def __init__(self):
        self.messages = []

    def warn(self, message):
        self.messages.append(message)


@pytest.fixture
def warnings():
    return Warnings()


@pytest.fixture
def source_of(tmp_path):
    """Reads PRISM text or a JANI document as if it were the user's file."""
    from dteps.problem.reading import read_model

    def read(model, constants=""):
        path = tmp_path / ("m.prism" if isinstance(model, str) else "m.jani")
        path.write_text(model if isinstance(model, str) else json.dumps(model), "utf-8")
        return read_model(path, constants)

    return read


@pytest.fixture
def relay():
    """A JANI model with an automaton used twice, locations, transient variables and functions."""
    return json.loads((ROOT / "tests" / "language" / "relay.jani").read_text("utf-8"))
