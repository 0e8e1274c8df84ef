"""Runs in which the size is given and the gap follows. They cut down a tree without a gap."""

import math
from dataclasses import replace
from fractions import Fraction

from dteps.certify.result import Result
from dteps.errors import NoTreeError
from dteps.pipeline import steps
from dteps.pipeline.options import Guarantee
from dteps.problem.instance import Instance
from dteps.search.candidate import Candidate
from dteps.search.search import Search
from dteps.support.stages import Log
from dteps.support.tolerance import OPTIMAL, Tolerance


def frontier(
    optimal: Candidate,
    search: Search,
    seed: int,
    instance: Instance,
    guarantee: Guarantee,
    log: Log,
) -> list[Result]:
    with log.stage("search"):
        drafts = search.frontier(optimal, seed, log.observer)
    results: list[Result] = []
    for candidate in (*(replace(optimal, draft=x) for x in drafts), optimal):
        result = _with_own_gap(candidate, instance, guarantee, log)
        if not results or result.certificate.worst.gap < results[-1].certificate.worst.gap:
            results.append(result)
    return results


def best_of_size(
    best: Candidate,
    size: int,
    search: Search,
    seed: int,
    instance: Instance,
    guarantee: Guarantee,
    log: Log,
) -> Result:
    if len(best) > size:
        with log.stage("search") as figures:
            draft = search.best_of_size(best, size, seed, log.observer)
            best = replace(best, draft=draft)
            figures |= best.figures()
    result = _with_own_gap(best, instance, guarantee, log)
    if not result.certificate.ok:
        raise NoTreeError(f"no tree of at most {size} nodes with a finite gap was found")
    if result.tolerance not in (guarantee.tolerance, OPTIMAL):
        aim = "the threshold" if guarantee.tolerance.threshold else "eps"
        log.observer.warn(f"max_nodes={size} misses {aim}: the tree is certified with its own gap")
    return result


def _with_own_gap(
    candidate: Candidate, instance: Instance, guarantee: Guarantee, log: Log
) -> Result:
    """Certified as optimal, or for the run's ε, or else for its own gap, rounded up."""

    def certified(tolerance: Tolerance) -> Result:
        bounded = replace(candidate, lower_bound=1) if tolerance.eps else candidate  # for ε = 0
        return steps.certify(bounded, instance, replace(guarantee, tolerance=tolerance), log)

    if candidate.evaluator.gap(candidate.draft) == 0:
        result = certified(OPTIMAL)
    else:  # any positive ε lets bounds decide, which is much faster on a long chain
        asked = guarantee.tolerance
        result = certified(asked if asked.eps else Tolerance(Fraction(1, 10**400)))
    return (
        result if result.certificate.ok else for_gap_of(result, candidate, instance, guarantee, log)
    )


def for_gap_of(
    failed: Result, candidate: Candidate, instance: Instance, guarantee: Guarantee, log: Log
) -> Result:
    """Certified for the gap that a failed certificate has shown, rounded up, if that is finite."""
    if (gap := max(start.gap[1] for start in failed.certificate.per_start)) == math.inf:
        return failed
    own = replace(guarantee, tolerance=Tolerance.of(f"{max(1.01 * float(gap), 1e-300):.3g}"))
    return steps.certify(replace(candidate, lower_bound=1), instance, own, log)
