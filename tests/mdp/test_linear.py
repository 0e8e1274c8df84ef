import numpy as np
import pytest
from scipy.sparse import csr_array

from dteps.mdp.linear import solve_blocks


@pytest.mark.parametrize("leak", [0.9, 1e-3])
@pytest.mark.parametrize("blocks", [(1, 1, 1), (5, 1, 40), (300, 2, 120)])
def test_agrees_with_dense_elimination(blocks, leak):
    random, size = np.random.default_rng(0), sum(blocks)
    begin = np.cumsum([0, *blocks]).astype(np.int32)
    weights = np.zeros((size, size))
    for row, high in enumerate(np.repeat(begin[1:], blocks)):
        weights[row, random.integers(high, size=3)] = (1 - leak) / 3
        weights[row, row] = 0
    b, sparse = random.random(size), csr_array(weights)
    matrix = sparse.indptr.astype(np.int64), sparse.indices.astype(np.int32), sparse.data
    x, work = solve_blocks(matrix, begin, b, 1e-12)
    assert work > 0
    assert x == pytest.approx(np.linalg.solve(np.eye(size) - weights, b), rel=1e-8)
