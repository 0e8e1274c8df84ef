import json
from pathlib import Path

import pytest

from dteps.storm.source import read_source


@pytest.fixture
def source_of(tmp_path):
    """Reads PRISM text or a JANI document as if it were the user's file."""

    def read(model, constants=""):
        path = tmp_path / ("m.prism" if isinstance(model, str) else "m.jani")
        path.write_text(model if isinstance(model, str) else json.dumps(model))
        return read_source(path, constants)

    return read


@pytest.fixture
def relay():
    """A JANI model with an automaton used twice, locations, transient variables and functions."""
    return json.loads(Path(__file__).with_name("relay.jani").read_text())
