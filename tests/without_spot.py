"""Where Spot is not installed, a test that comes to need it is skipped."""

from importlib.util import find_spec

import pytest


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    try:
        return (yield)
    except Exception as error:
        if not find_spec("spot") and "needs an automaton from Spot" in repr(error):
            pytest.skip("needs Spot")
        raise


pytest_runtest_setup = pytest_runtest_call
