"""What a tree is worth on a model that is too large to build: certified, or else estimated."""

import json
import math
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from pathlib import Path
from typing import Any

from dteps.certify.certificate import interval_json
from dteps.certify.reached import Reached
from dteps.errors import InputError, UnsupportedError
from dteps.estimate.simulation import Samples, Simulation
from dteps.export.exporters import write_files
from dteps.mdp.confirm import Interval
from dteps.mdp.model import LARGEST, too_large
from dteps.pipeline.run import Run
from dteps.problem.fit import require_fit
from dteps.problem.spans import free_optimum, maximizes
from dteps.problem.task import Task, read_task
from dteps.support.observer import Observer
from dteps.support.stages import Log
from dteps.support.tolerance import Value
from dteps.tree.text import count, table
from dteps.tree.tree import Tree

ROUNDING = Fraction(1, 10**6)  # by this share, a tree may beat an optimum that was typed


@dataclass(frozen=True, eq=False)
class _Valued:
    """`intervals` hold the tree's value in each initial state."""

    tree: Tree
    task: Task
    intervals: tuple[Interval, ...]
    bound: Fraction | None  # that no controller exceeds
    given: bool  # whether the bound is the user's word
    permitted: bool  # by `fallback`

    @property
    def ok(self) -> bool:
        """False if the tree is not shown to meet the property's threshold, or breaks `fallback`."""
        return self.permitted and (not self.task.threshold or self.meets_threshold is True)

    @property
    def meets_threshold(self) -> bool | None:
        """None without a threshold, or if an interval lies across it."""
        threshold = self.task.threshold
        verdicts = {threshold.verdict(x) if threshold else None for x in self.intervals}
        return False if False in verdicts else None if None in verdicts else True

    @property
    def interval(self) -> tuple[float, float]:
        """Around the value of the initial state that fares worst, in doubles."""
        low, high = self._worst
        return float(low), float(high)

    @property
    def gap_at_most(self) -> float | None:
        if self.bound is None:
            return None
        low, high = self._worst
        gap = max(0, self.bound - low if maximizes(self.task) else high - self.bound)
        return float(gap) if float(gap) >= gap else math.nextafter(float(gap), math.inf)

    @property
    def failure(self) -> str:
        """Why it is not ok."""
        if not self.permitted:
            return "fallback=forbid allows no uniform choice"
        if self.meets_threshold is None:
            return "the interval lies across the threshold: more runs or steps may decide"
        return "the tree misses the threshold"

    def to_json(self) -> dict[str, Any]:
        return {
            "ok": self.ok,
            "nodes": self.tree.nodes,
            "depth": self.tree.depth,
            "comparisons": self.tree.comparisons,
            "optimum": None,
            "optimum_bound": None if self.bound is None else float(self.bound),
            "optimum_bound_given": self.given,
            "gap_at_most": _number(self.gap_at_most),
            "threshold": self.task.query.text if self.task.threshold else None,
            "meets_threshold": self.meets_threshold,
        }

    def save(self, directory: Path) -> list[Path]:
        """Write result.json."""
        return write_files(directory, {"result.json": json.dumps(self.to_json(), indent=2) + "\n"})

    @property
    def _worst(self) -> Interval:
        worst = min if maximizes(self.task) else max
        return worst(x[0] for x in self.intervals), worst(x[1] for x in self.intervals)

    def _lines(self, caveat: str) -> list[tuple[str, str]]:
        lines = [("optimum", "not known, since the MDP was not built")]
        if self.bound is not None:
            side = "most" if maximizes(self.task) else "least"
            reason = "if" if self.given else "since"
            premise = f"{reason} the optimum is at {side} {float(self.bound):.12g}"
            lines.append(("gap", f"at most {_upwards(self.gap_at_most)}{caveat}, {premise}"))
        if self.task.threshold or not self.ok:
            lines.append(("check", f"passed{caveat}" if self.ok else f"failed: {self.failure}"))
        return lines


@dataclass(frozen=True, eq=False)
class Evaluation(_Valued):
    """A tree's certified value. The optimum is not known."""

    states: int  # that the tree reaches
    fallbacks: int  # of those, the ones with a uniform choice for want of an action
    adjustments: tuple[str, ...]

    @property
    def value(self) -> float:
        """In the initial state that fares worst."""
        return float(sum(self._worst) / 2)

    @property
    def kind(self) -> str:
        return "exact" if all(low == high for low, high in self.intervals) else "bounds"

    def summary(self) -> str:
        several = f" in the worst of {len(self.intervals):,} initial states"
        figures = [
            ("nodes", self.tree.nodes),
            ("states", f"{self.states:,} reached"),
            ("fallback", f"uniform in {count(self.fallbacks, 'reached state')}"),
            ("value", f"{self.value:.12g}{several * (len(self.intervals) > 1)}"),
            ("certificate", f"{self.kind}, for the value alone"),
        ]
        return table([*figures, *self._lines("")])

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {
            "value": _number(self.value),
            "certificate": self.kind,
            "initial_states": [{"value": interval_json(x, self.kind)} for x in self.intervals],
            "adjustments": list(self.adjustments),
            "states": self.states,
            "fallbacks": self.fallbacks,
        }


@dataclass(frozen=True, eq=False)
class Estimate(_Valued):
    """A confidence interval for a tree's value, from simulated runs. It is not certified."""

    simulation: Simulation
    samples: Samples

    def summary(self) -> str:
        simulation, samples = self.simulation, self.samples
        level, starts = f"{100 * simulation.confidence:.10g}% confidence", len(self.intervals)
        worst = (min if maximizes(self.task) else max)(samples.per_start, key=lambda x: x.mean)
        several = f" from each of {starts:,} initial states, of which the worst is shown"
        cut = f"{count(samples.cut_off, 'run')}, which the interval counts as good and as bad"
        figures = [
            ("nodes", self.tree.nodes),
            ("runs", f"{simulation.runs:,}{several * (starts > 1)}"),
            ("cut off", cut if samples.cut_off else "none"),
            ("fallback", f"uniform in {count(samples.fallbacks, 'run')}"),
            ("mean", " to ".join(f"{x:.6g}" for x in dict.fromkeys(worst.mean))),
            ("interval", f"{_range(self.interval)} at {level} ({samples.method})"),
        ]
        if worst.approximate:
            warning = "by Student's t, which is too narrow if rare runs earn much"
            figures.append(("roughly", f"{_range(worst.approximate)} {warning}"))
        figures.append(("certificate", "none: this is an estimate"))
        return table([*figures, *self._lines(f" at {level}")])

    def to_json(self) -> dict[str, Any]:
        def listed(pair: tuple[float, float] | None) -> list[Any] | None:
            return list(map(_number, pair)) if pair else None

        return super().to_json() | {
            "certificate": None,
            "interval": listed(self.interval),
            "confidence": self.simulation.confidence,
            "method": self.samples.method,
            "runs": self.simulation.runs,
            "max_steps": self.simulation.max_steps,
            "cut_off": self.samples.cut_off,
            "fallbacks": self.samples.fallbacks,
            "initial_states": [
                {key: listed(pair) for key, pair in vars(sample).items()}
                for sample in self.samples.per_start
            ],
            "adjustments": list(self.samples.adjustments),
        }


def evaluate(run: Run, tree: Tree, observer: Observer) -> Evaluation:
    """From the states that the tree reaches."""
    task, log = _read(run, tree, observer), Log(observer)
    with log.stage("explore") as figures:
        reached = Reached.of(tree, task, run.fallback == "any", observer)
        figures["states"] = reached.states
    with log.stage("certify"):
        values = reached.values(run.certify == "exact" or run.tolerance.eps == 0)
        if task.threshold and None in map(task.threshold.verdict, values):
            values = reached.values(exact=True)
    if any(LARGEST < max(end, -end) < math.inf for value in values for end in value):
        raise too_large("the value")
    return Evaluation(
        *(tree, task, tuple(values), *_bound(task, run.optimum, values, observer)),
        _permitted(run, tree, reached.fallbacks),
        *(reached.states, reached.fallbacks, tuple(reached.chain.built.adjustments.describe())),
    )


def estimate(run: Run, tree: Tree, simulation: Simulation, observer: Observer) -> Estimate:
    if run.fallback == "any":
        raise UnsupportedError("estimate=true cannot simulate the adversary of fallback=any")
    task = _read(run, tree, observer)
    with Log(observer).stage("simulate") as figures:
        samples = simulation.sample(tree, task, run.seed, observer)
        figures["runs"] = simulation.runs * len(samples.per_start)
    for line in samples.adjustments:
        observer.warn(f"{line}. The estimate is for the model so adjusted.")
    values: list[Interval] = [sample.interval for sample in samples.per_start]
    bound, given = _bound(task, run.optimum, values, observer)
    permitted = _permitted(run, tree, samples.fallbacks)
    return Estimate(tree, task, tuple(values), bound, given, permitted, simulation, samples)


def _read(run: Run, tree: Tree, observer: Observer) -> Task:
    """Without a property, the tree's own is used."""
    if not (run.property or run.properties) and isinstance(tree.about.get("property"), str):
        run = replace(run, property=tree.about["property"])
    _typed(run.optimum)
    task = read_task(run.model, run.property, run.constants, run.properties, observer)
    require_fit(tree, task.source, observer)
    refused = {
        "a model that lists its states: use task=check": task.source.language == "listing",
        "multi(...): evaluate its properties one at a time": task.query.constraints,
        "a filter, whose states only the whole MDP can tell": task.query.filter,
    }
    for what in (what for what, present in refused.items() if present):
        raise UnsupportedError(f"task=evaluate does not take {what}")
    return task


def _typed(optimum: Any) -> Fraction | None:
    try:
        float(exact := Fraction(0 if optimum is None else str(optimum)))
    except (ValueError, ZeroDivisionError, OverflowError):
        raise InputError(f"optimum must be a finite number such as 0.99, not {optimum!r}") from None
    return None if optimum is None else exact


def _bound(
    task: Task, optimum: Any, values: list[Interval], observer: Observer
) -> tuple[Fraction | None, bool]:
    """The better of the free bound and the user's, and whether it is the user's."""
    free, given, sign = free_optimum(task), _typed(optimum), 1 if maximizes(task) else -1
    if given is None or (free is not None and sign * given >= sign * free):
        return free, False
    best: Value = max(min(sign * end for end in value) for value in values)
    if best > sign * given + ROUNDING * abs(given):
        observer.warn(f"the tree does better than optimum={optimum}, so that is no bound")
        return free, False
    return given, True


def _permitted(run: Run, tree: Tree, fallbacks: int) -> bool:
    uniform = any(leaf.action is None for leaf in tree.leaves) and bool(tree.actions)
    return not (run.fallback == "forbid" and (fallbacks or uniform))


def _number(x: float | None) -> float | str | None:
    return str(x) if x is not None and abs(x) == math.inf else x


def _upwards(x: float | None, digits: int = 3) -> str:
    return _rounded(x or 0.0, digits, ROUND_CEILING)


def _range(pair: tuple[float, float]) -> str:
    return f"[{_rounded(pair[0], 6, ROUND_FLOOR)}, {_rounded(pair[1], 6, ROUND_CEILING)}]"


def _rounded(x: float, digits: int, rounding: str) -> str:
    return f"{float(Context(digits, rounding).create_decimal(repr(x))):.{digits}g}"
