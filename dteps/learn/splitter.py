"""The test that leaves the least weighted entropy in the two children."""

import math

import numpy as np

from dteps.support.arrays import Bools, Floats, Ints
from dteps.support.kernels import kernel

MAX_LABELS = 64  # rarer labels count as one, which bounds the histograms
LIGHTEST = 1e-9  # of the heaviest sample; below it, rounding would hide a sample


def entropy(labels: Ints, weights: Floats) -> float:
    """In bits."""
    shares = np.bincount(labels, weights) / weights.sum()
    shares = shares[shares > 0]
    return float(-(shares * np.log2(shares)).sum())


def best_split(
    bins: Ints, equality: Bools, rows: Ints, labels: Ints, weights: Floats
) -> tuple[int, int, int] | None:
    """Its feature, level and `equal`; of equally good ones the first. None if no test divides."""
    labels = np.minimum(labels, MAX_LABELS - 1).astype(np.int64)
    weights = np.maximum(weights / weights.max(), LIGHTEST)
    totals = np.bincount(labels, weights).astype(np.float64)
    low, first, counts = _histograms(bins, rows.astype(np.int64), labels, weights, len(totals))
    tie = 1e-9 * totals.sum() * entropy(labels, weights)
    feature, level, equal = _scan(counts, first, equality, totals, tie)
    return None if feature < 0 else (feature, int(low[feature]) + level, equal)


@kernel()
def _histograms(
    bins: Ints, rows: Ints, labels: Ints, weights: Floats, classes: int
) -> tuple[Ints, Ints, Floats]:
    """The weight of each label at each level, from `low[f]` on in `counts[first[f]:]`."""
    features = bins.shape[1]
    low, high = bins[rows[0]].copy(), bins[rows[0]].copy()
    for row in rows:
        for f in range(features):
            low[f], high[f] = min(low[f], bins[row, f]), max(high[f], bins[row, f])
    first, varying, count = np.zeros(features + 1, np.int64), np.empty(features, np.int64), 0
    for f in range(features):
        first[f + 1] = first[f]
        if high[f] > low[f]:
            first[f + 1] += np.int64(high[f]) - low[f] + 1
            varying[count] = f
            count += 1
    counts = np.zeros((first[features], classes))
    for sample in range(len(rows)):
        row, label, weight = rows[sample], labels[sample], weights[sample]
        for f in varying[:count]:
            counts[first[f] + bins[row, f] - low[f], label] += weight
    return low, first, counts


@kernel()
def _scan(
    counts: Floats, first: Ints, equality: Bools, totals: Floats, tie: float
) -> tuple[int, int, int]:
    best, found = math.inf, (-1, 0, 0)
    passing = np.empty(len(totals))
    for f in range(len(first) - 1):
        for equal in range(2 if equality[f] else 1):
            passing[:] = 0
            for at in range(first[f] + equal, first[f + 1] - 1 + equal):
                here = 0.0
                for label in range(len(totals)):
                    here += counts[at, label]
                    passing[label] = counts[at, label] + (0 if equal else passing[label])
                score = _remaining(passing, totals) if here > 0 else math.inf
                if score < best - tie:
                    best, found = score, (f, at - first[f], equal)
    return found


@kernel()
def _remaining(passing: Floats, totals: Floats) -> float:
    """The entropy of each side times its weight, summed."""
    score = 0.0
    for side in range(2):
        mass = 0.0
        for label in range(len(totals)):
            part = totals[label] - passing[label] if side else passing[label]
            if part > 0:
                mass += part
                score -= part * math.log2(part)
        if mass > 0:
            score += mass * math.log2(mass)
    return score
