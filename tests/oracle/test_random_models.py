"""dteps against the interpreter. `python -m tests.oracle` runs many more seeds."""

import pytest

from tests.oracle.compare import product_against_interpreter
from tests.oracle.random_cases import random_case


@pytest.mark.parametrize("seed", range(100))
def test_optimum_and_tree_values_agree(seed, tmp_path):
    assert product_against_interpreter(random_case(seed), tmp_path) == []
