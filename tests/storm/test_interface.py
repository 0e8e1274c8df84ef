import logging

import numpy as np
import pytest
import stormpy as sp

from dteps.storm.bits import from_bits, to_bits
from dteps.storm.chatter import quiet


@pytest.mark.parametrize("length", [1, 63, 64, 65, 200])
def test_bit_vectors(length):
    flags = np.random.default_rng(length).random(length) < 0.5
    assert list(to_bits(flags)) == np.flatnonzero(flags).tolist()
    assert from_bits(to_bits(flags)).tolist() == flags.tolist()


def test_storm_prints_to_the_log_only(tmp_path, capfd, caplog):
    with caplog.at_level(logging.INFO, "dteps.storm"), pytest.raises(RuntimeError), quiet():
        sp.parse_prism_program(tmp_path / "absent.prism")
    print("back on the console")
    assert capfd.readouterr() == ("back on the console\n", "")
    assert "absent.prism" in caplog.text
