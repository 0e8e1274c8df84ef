"""Solving x = b + W x in doubles, one strongly connected block after the other.

W has no diagonal and no entry to the right of its row's block. Each row sums to 1 less its `leak`,
which is given apart because 1 minus the sum has no digits left where a chain leaks slowly.
"""

import numpy as np

from dteps.mdp.elimination import Matrix, band_of, eliminate
from dteps.support.arrays import Floats, Ints
from dteps.support.kernels import kernel

# How a system was solved. An iteration can seem to converge when it has not: see `error_bound`.
ELIMINATED, ITERATED, FAILED = range(3)

CHEAP = 400  # operations of an elimination per entry of W, up to which it beats iterating
AFFORDABLE = 3e8  # operations, up to which a block that resists iteration is eliminated
PLAIN_SWEEPS = 12  # enough where a block is left quickly; the rest need a Krylov method
KRYLOV_STEPS = 600  # by then BiCGSTAB has either converged or stagnated
STEPS_PRECISION = 1e-7  # leaves a residual below one step in runs of up to a million


@kernel(error_model="numpy", nogil=True)
def solve_blocks(
    matrix: Matrix, leak: Floats, begin: Ints, b: Floats, precision: float, transposed: bool
) -> tuple[Floats, int, int]:
    """Returns x, the work in entries of W read, and how the worst block was solved.

    With precision 0 it eliminates wherever it can afford to. `transposed` solves x = b + x W.
    """
    first, column, weight = matrix
    x, blocks = b.copy(), len(begin) - 1
    work, method = 2 * first[len(b)] + 1, ELIMINATED
    for turn in range(blocks):
        block = blocks - 1 - turn if transposed else turn
        low, high = begin[block], begin[block + 1]
        for row in range(low, low if transposed else high):
            for at in range(first[row], first[row + 1]):
                if column[at] < low:
                    x[row] += weight[at] * x[column[at]]
        if high - low > 1:
            inner, exits = _inner(matrix, leak, low, high)
            spent, how = _solve_block(inner, exits, x[low:high], precision, transposed)
            work, method = work + spent, max(method, how)
        for row in range(low, high if transposed else low):
            for at in range(first[row], first[row + 1]):
                if column[at] < low:
                    x[column[at]] += weight[at] * x[row]
    return x, work, method


def error_bound(
    matrix: Matrix, leak: Floats, begin: Ints, b: Floats, x: Floats, rounding: float
) -> tuple[Floats, int]:
    """How far each entry of x can be from the solution, or infinity; and the work it took.

    The error is at most the largest residual times the expected number of steps, and a vector t
    with t - W t >= m > 0 bounds those by t / m. `rounding` bounds the relative error of a row's
    entries and of summing them.
    """
    steps, work, _ = solve_blocks(matrix, leak, begin, np.ones(len(b)), STEPS_PRECISION, False)
    unknown = np.full(len(b), np.inf), work
    if not (np.isfinite(steps).all() and np.isfinite(x).all() and steps.min() > 0):
        return unknown
    margin = -_residuals(matrix, np.zeros(len(b)), steps).max() - 2 * rounding * steps.max()
    if not margin > 0:
        return unknown
    with np.errstate(over="ignore"):
        scale = np.abs(x).max() + np.abs(b).max()
        residual = np.abs(_residuals(matrix, b, x)).max() + 2 * rounding * scale + 1e-300
        return steps * (1.001 * residual / margin), work


@kernel()
def _residuals(matrix: Matrix, b: Floats, x: Floats) -> Floats:
    first, column, weight = matrix
    residuals = b - x
    for row in range(len(b)):
        for at in range(first[row], first[row + 1]):
            residuals[row] += weight[at] * x[column[at]]
    return residuals


@kernel()
def _inner(matrix: Matrix, leak: Floats, low: int, high: int) -> tuple[Matrix, Floats]:
    """A block, and the probability of leaving it from each row."""
    first, column, weight = matrix
    begins = np.zeros(high - low + 1, np.int64)
    columns = np.empty(first[high] - first[low], np.int32)
    weights, exits = np.empty(len(columns)), leak[low:high].copy()
    count = 0
    for row in range(low, high):
        for at in range(first[row], first[row + 1]):
            if column[at] >= low:
                columns[count], weights[count] = column[at] - low, weight[at]
                count += 1
            else:
                exits[row - low] += weight[at]
        begins[row - low + 1] = count
    return (begins, columns, weights), exits


@kernel()
def _solve_block(
    matrix: Matrix, exits: Floats, x: Floats, precision: float, transposed: bool
) -> tuple[int, int]:
    """x comes in as b. Returns the work and the method."""
    size, entries = len(x), matrix[0][len(x)]
    band, operations = band_of(matrix)
    work = 4 * entries
    if operations > (CHEAP * entries if precision else AFFORDABLE):
        guess = np.empty(size)
        for row in range(size):
            guess[row] = x[size - 1 - row if transposed else row]
        system = _transposed(matrix) if transposed else matrix
        sweeps = _iterate(system, guess, max(precision, 1e-15))
        work += abs(sweeps) * entries
        if sweeps > 0 or operations > AFFORDABLE:
            for row in range(size):
                x[size - 1 - row if transposed else row] = guess[row]
            return work, ITERATED if sweeps > 0 else FAILED
    solved = eliminate(matrix, exits, band, x, transposed)
    return work + operations // 6, ELIMINATED if solved else FAILED


@kernel()
def _transposed(matrix: Matrix) -> Matrix:
    """With the rows in reverse order, so that a sweep still runs with the flow."""
    first, column, weight = matrix
    size = len(first) - 1
    begins = np.zeros(size + 2, np.int64)
    for at in range(first[size]):
        begins[size + 1 - column[at]] += 1
    for row in range(size):
        begins[row + 2] += begins[row + 1]
    columns, weights = np.empty(first[size], np.int32), np.empty(first[size])
    for row in range(size):
        for at in range(first[row], first[row + 1]):
            slot = begins[size - column[at]]
            columns[slot], weights[slot] = size - 1 - row, weight[at]
            begins[size - column[at]] += 1
    return begins[: size + 1], columns, weights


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


@kernel()
def _dot(left: Floats, right: Floats) -> float:
    """In a fixed order: a sum that the compiler may regroup rounds differently on each CPU."""
    even = odd = 0.0
    for at in range(1, len(left), 2):
        even += left[at - 1] * right[at - 1]
        odd += left[at] * right[at]
    return even + odd + (left[-1] * right[-1] if len(left) % 2 else 0.0)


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
