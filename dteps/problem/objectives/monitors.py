"""Several objectives on one product, which remembers each goal that a path can leave again."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from dteps.errors import UnsupportedError
from dteps.language.formula import TRUE, Formula, join
from dteps.mdp.model import Mdp, Objective
from dteps.problem.build import Built
from dteps.problem.posed import Posed
from dteps.problem.product import Product
from dteps.problem.task import Task, Until
from dteps.problem.words import identifier, words
from dteps.tree.memory import Automaton, Edge, Flag, Memory

MAX_MONITORS = 4  # the automaton has up to 3^k states
OPEN, WON, LOST = range(3)


def pose_together(
    task: Task, objectives: Sequence[Objective], built: Built, taken: set[str]
) -> Posed:
    """`objectives` are those of the task's parts, on the model itself."""
    watched = {
        index: part.until
        for index, (part, objective) in enumerate(zip(task.parts, objectives, strict=True))
        if part.until and not _is_absorbing(built.mdp, objective)
    }
    posed = Posed(Product.of(built.mdp), objectives[0], None, tuple(objectives[1:]))
    if not watched:
        return posed
    if len(watched) > MAX_MONITORS:
        raise UnsupportedError(f"multi supports at most {MAX_MONITORS} goals that a path can leave")
    untils = list(watched.values())
    statuses = list(product(*(range(2 if until.stay == TRUE else 3) for until in untils)))
    automaton = _automaton(task, untils, statuses, taken)
    extended, state = posed.product.with_automaton(
        automaton, built, np.zeros(built.mdp.states, int)
    )
    posed = posed.onto(extended)
    objectives = [posed.objective, *posed.others]
    for index, status in zip(watched, np.array(statuses)[state].T, strict=True):
        objectives[index] = replace(objectives[index], goal=status == WON, avoid=status == LOST)
    return Posed(extended, objectives[0], Memory(automaton=automaton), tuple(objectives[1:]))


def _is_absorbing(mdp: Mdp, objective: Objective) -> bool:
    return all(mdp.stays_in(end)[end[mdp.owner]].all() for end in (objective.goal, objective.avoid))


def _automaton(
    task: Task, untils: list[Until], statuses: list[tuple[int, ...]], taken: set[str]
) -> Automaton:
    def cause(until: Until, status: int) -> Formula:
        return (until.stay & ~until.goal, until.goal, ~until.stay & ~until.goal)[status]

    def said(until: Until, status: int) -> str:
        return f"has seen {words(until.goal if status == WON else ~until.stay)}"

    edges = []
    for (source, old), (target, new) in product(enumerate(statuses), repeat=2):
        if old != new and all(a in (OPEN, b) for a, b in zip(old, new, strict=True)):
            open_ = (cause(u, b) for u, a, b in zip(untils, old, new, strict=True) if a == OPEN)
            guard = join("&", *open_)
            edges.append(Edge(source, task.source.spelled(guard.condition), target, words(guard)))
    flags = []
    for at, until in enumerate(untils):
        for status in (WON, LOST):
            if states := tuple(n for n, row in enumerate(statuses) if row[at] == status):
                text = said(until, status)
                flags.append(Flag(identifier(text.removeprefix("has "), taken), states, text))
    names = (
        " and ".join(said(u, s) for u, s in zip(untils, row, strict=True) if s) or "at the start"
        for row in statuses
    )
    return Automaton(identifier("memory", taken), tuple(names), tuple(edges), tuple(flags))
