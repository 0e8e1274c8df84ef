"""Solving x = b + W x in doubles, one strongly connected block after the other."""

import numpy as np

from dteps.support.arrays import Floats, Ints
from dteps.support.kernels import kernel

DENSE = 40  # blocks up to this size are eliminated, larger ones iterated
PLAIN_SWEEPS = 12
KRYLOV_STEPS = 600

Matrix = tuple[Ints, Ints, Floats]  # compressed rows: where each begins, columns, weights


@kernel(error_model="numpy", nogil=True)
def solve_blocks(matrix: Matrix, begin: Ints, b: Floats, precision: float) -> tuple[Floats, int]:
    """Returns x, and the entries of W that were read, negated if some block did not converge.

    W has no diagonal, and no entry to the right of its row's block.
    """
    first, column, weight = matrix
    x = b.copy()
    work, converged = 1, True
    for block in range(len(begin) - 1):
        low, high = begin[block], begin[block + 1]
        for row in range(low, high):
            for at in range(first[row], first[row + 1]):
                if column[at] < low:
                    x[row] += weight[at] * x[column[at]]
        passes = 1
        if high - low > 1:
            inner = _inner(matrix, low, high)
            if high - low <= DENSE:
                _eliminate(inner, x[low:high])
            else:
                passes = _iterate(inner, x[low:high], precision)
                converged &= passes > 0
        work += (abs(passes) + 1) * (first[high] - first[low])
    return x, work if converged else -work


@kernel()
def _inner(matrix: Matrix, low: int, high: int) -> Matrix:
    first, column, weight = matrix
    begins = np.zeros(high - low + 1, np.int64)
    columns = np.empty(first[high] - first[low], np.int32)
    weights = np.empty(len(columns))
    count = 0
    for row in range(low, high):
        for at in range(first[row], first[row + 1]):
            if column[at] >= low:
                columns[count], weights[count] = column[at] - low, weight[at]
                count += 1
        begins[row - low + 1] = count
    return begins, columns, weights


@kernel(error_model="numpy")
def _eliminate(matrix: Matrix, x: Floats) -> None:
    """Gauss-Jordan. I - W is diagonally dominant, so it needs no pivoting."""
    first, column, weight = matrix
    size = len(x)
    dense = np.zeros((size, size))
    for row in range(size):
        dense[row, row] = 1.0
        for at in range(first[row], first[row + 1]):
            dense[row, column[at]] -= weight[at]
    for pivot in range(size):
        for row in range(size):
            if row != pivot and dense[row, pivot] != 0:
                factor = dense[row, pivot] / dense[pivot, pivot]
                for other in range(pivot + 1, size):
                    dense[row, other] -= factor * dense[pivot, other]
                x[row] -= factor * x[pivot]
    for row in range(size):
        x[row] /= dense[row, row]


@kernel()
def _sweep(matrix: Matrix, b: Floats, x: Floats, out: Floats) -> None:
    """One Gauss-Seidel sweep from x into out."""
    first, column, weight = matrix
    for row in range(len(x)):
        out[row] = x[row]
    for row in range(len(x)):
        total = b[row]
        for at in range(first[row], first[row + 1]):
            total += weight[at] * out[column[at]]
        out[row] = total


@kernel(fastmath=True)
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for at in range(len(left)):
        total += left[at] * right[at]
    return total


@kernel(error_model="numpy")
def _iterate(matrix: Matrix, x: Floats, precision: float) -> int:
    """Sweeps, which keep tiny entries accurate, and BiCGSTAB on top where they are slow.

    x comes in as b. Returns the number of sweeps, negated without convergence.
    """
    size = len(x)
    unit = 0.0
    for row in range(size):
        unit = max(unit, abs(x[row]))
    if unit == 0:
        return 1
    b, zero, r = np.empty(size), np.zeros(size), np.empty(size)
    for row in range(size):
        b[row] = x[row] = x[row] / unit
    sweeps, converged = 0, False
    while not converged and sweeps < PLAIN_SWEEPS:
        _sweep(matrix, b, x, r)
        sweeps, converged = sweeps + 1, True
        for row in range(size):
            converged &= abs(r[row] - x[row]) <= precision * abs(r[row])
            x[row] = r[row]
    shadow, p, v, t = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    while not converged and sweeps < 2 * KRYLOV_STEPS:  # each pass is a restart
        _sweep(matrix, b, x, r)
        sweeps += 1
        for row in range(size):
            shadow[row] = p[row] = r[row] = r[row] - x[row]
        rho = _dot(r, r)
        converged = rho <= precision**2 * _dot(x, x)
        while not converged and sweeps < 2 * KRYLOV_STEPS:
            _sweep(matrix, zero, p, v)
            for row in range(size):
                v[row] = p[row] - v[row]
            alpha = rho / _dot(shadow, v)
            sweeps += 2
            if not np.isfinite(alpha):
                _sweep(matrix, b, x, x)
                break
            for row in range(size):
                r[row] -= alpha * v[row]
            _sweep(matrix, zero, r, t)
            for row in range(size):
                t[row] = r[row] - t[row]
            omega = _dot(t, r) / max(_dot(t, t), 1e-300)
            for row in range(size):
                x[row] += alpha * p[row] + omega * r[row]
                r[row] -= omega * t[row]
            previous, rho = rho, _dot(shadow, r)
            beta = rho / previous * alpha / omega
            if not np.isfinite(beta) or _dot(r, r) <= 0.25 * precision**2 * _dot(x, x):
                break
            for row in range(size):
                p[row] = r[row] + beta * (p[row] - omega * v[row])
    for row in range(size):
        x[row] *= unit
    return sweeps if converged else -sweeps
