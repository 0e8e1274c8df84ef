import numpy as np
import pytest
from scipy.sparse import csr_array

from dteps.mdp.linear import ELIMINATED, FAILED, error_bound, solve_blocks


@pytest.mark.parametrize("leak", [0.9, 1e-3])
@pytest.mark.parametrize("blocks", [(1, 1, 1), (5, 1, 40), (900, 2, 120)])
@pytest.mark.parametrize("transposed", [False, True])
def test_agrees_with_dense_elimination(blocks, leak, transposed):
    random, size = np.random.default_rng(0), sum(blocks)
    begin = np.cumsum([0, *blocks]).astype(np.int32)
    weights = np.zeros((size, size))
    for row, high in enumerate(np.repeat(begin[1:], blocks)):
        weights[row, random.integers(high, size=3)] = (1 - leak) / 3
        weights[row, row] = 0
    b, sparse = random.random(size), csr_array(weights)
    matrix = sparse.indptr.astype(np.int64), sparse.indices.astype(np.int32), sparse.data
    leaks = np.where(weights.any(axis=1), 1 - weights.sum(axis=1), 1)
    x, _, method = solve_blocks(matrix, leaks, begin, b, 1e-12, transposed)
    assert method != FAILED
    system = np.eye(size) - weights
    assert x == pytest.approx(np.linalg.solve(system.T if transposed else system, b), rel=1e-8)


def ladder(size, up):
    """Only its top leaks. It is reached against the drift, so after very many steps."""
    weights = np.diag(np.full(size - 1, up), 1) + np.diag(np.full(size - 1, 1 - up), -1)
    weights[0, 1] = 1
    sparse, leak = csr_array(weights), up * (np.arange(size) == size - 1)
    matrix = sparse.indptr.astype(np.int64), sparse.indices.astype(np.int32), sparse.data
    return matrix, leak, np.array([0, size], np.int32)


@pytest.mark.parametrize("size", [30, 200])
def test_elimination_keeps_its_digits_however_slowly_a_chain_leaks(size):
    matrix, leak, begin = ladder(size, 0.125)
    x, _, method = solve_blocks(matrix, leak, begin, leak, 1e-12, False)
    assert method == ELIMINATED
    assert x == pytest.approx(np.ones(size), rel=1e-12)


@pytest.mark.parametrize(("up", "known"), [(0.5, True), (0.125, False)])
def test_the_error_bound_holds_or_is_infinite(up, known):
    system = ladder(30, up)
    for wrong in (np.zeros(30), 1 + 1e-9 * np.random.default_rng(0).random(30)):
        errors, _ = error_bound(*system, system[1], wrong, 1e-14)
        assert (errors >= np.abs(wrong - 1)).all()
        assert np.isfinite(errors).all() == known
