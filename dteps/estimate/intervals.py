"""Confidence intervals for a mean, from samples that are each known only between two bounds.

A run that was cut off has bounds that differ. The lower end of an interval reads only the lower
bounds and the upper end only the upper ones, so cutting runs off widens it and never shifts it.
`risk` is the chance that an interval may miss.
"""

import math

import numpy as np

from dteps.support.arrays import Floats


def clopper_pearson(least: Floats, most: Floats, risk: float) -> tuple[float, float]:
    """For samples that are 0 or 1."""
    from scipy.special import betaincinv

    runs, won, possible = len(least), int(least.sum()), int(most.sum())
    low = betaincinv(won, runs - won + 1, risk / 2) if won else 0
    high = betaincinv(possible + 1, runs - possible, 1 - risk / 2) if possible < runs else 1
    return float(low), float(high)


def dvoretzky_kiefer_wolfowitz(
    least: Floats, most: Floats, ceiling: float, risk: float
) -> tuple[float, float]:
    """For samples from 0 to `ceiling`, which may be infinite, with any distribution.

    The inequality bounds how much probability the samples can have misplaced. That much is moved
    from the largest samples to 0, and from the smallest to the ceiling.
    """
    runs = len(least)
    misplaced = min(1.0, math.sqrt(math.log(2 / risk) / (2 * runs)))
    weights = np.clip(1 - misplaced - np.arange(runs) / runs, 0, 1 / runs)
    kept = weights > 0
    low = weights[kept] @ np.sort(least)[kept]
    high = weights[kept] @ np.sort(most)[::-1][kept] + misplaced * ceiling
    return float(low), min(float(high), ceiling)


def student(samples: Floats, risk: float) -> tuple[float, float]:
    """Only approximate: it misses more often than `risk` if rare samples are large."""
    from scipy.special import stdtrit

    runs = len(samples)
    width = stdtrit(runs - 1, 1 - risk / 2) * samples.std(ddof=1) / math.sqrt(runs)
    return max(0.0, float(samples.mean() - width)), float(samples.mean() + width)
