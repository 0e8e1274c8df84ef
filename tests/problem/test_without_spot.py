import sys

import pytest

import dteps


def test_only_general_ltl_needs_spot(cases, monkeypatch):
    monkeypatch.setitem(sys.modules, "spot", None)
    with pytest.raises(dteps.UnsupportedError, match="conda-forge"):
        dteps.synthesize(cases / "hub.prism", 'Pmax=? [(F "east") & (F "west")]')
    for path in ('F<=3 "east"', 'G !"west"', '!"west" U "east"'):
        assert dteps.synthesize(
            cases / "hub.prism", f"Pmax=? [{path}]", search="none"
        ).certificate.ok
