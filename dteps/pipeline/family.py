"""One tree for a family: learn on the smallest member, and feed back what fails on the others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from dteps.certify.certificate import Certificate
from dteps.certify.result import Result
from dteps.errors import InputError, NoTreeError, UnsupportedError
from dteps.family.anchors import Anchors
from dteps.family.generalise import generalise
from dteps.family.members import Member, unique_names
from dteps.family.result import Conflict, FamilyResult, MemberResult
from dteps.family.trial import Solved
from dteps.family.union import require_alike, require_unitable, unite
from dteps.language.constants import parse_constants
from dteps.learn.actions import Choices
from dteps.learn.polish import trimmed
from dteps.names.reading import with_leaf_names
from dteps.pipeline import steps
from dteps.pipeline.run import Run
from dteps.problem.fit import require_fit
from dteps.problem.glossary import Glossary
from dteps.problem.task import Task, read_task
from dteps.search.candidate import Candidate
from dteps.support.arrays import Bools
from dteps.support.observer import Muted, Observer
from dteps.support.stages import Log
from dteps.tree.tree import Tree

T = TypeVar("T")
FEEDBACKS = 2  # failures on a member before it is learned on as a whole
CONFLICT = 1.5  # members conflict if their tree is this much larger than any of them needs alone


def learn_family(run: Run, observer: Observer) -> FamilyResult:
    """The smallest tree found that is within ε on every member."""
    if run.max_nodes is not None:
        raise UnsupportedError("max_nodes does not apply to a family: choose a larger eps instead")
    log, names = Log(observer), unique_names(run.family)
    runs = {name: _run_of(run, member) for name, member in zip(names, run.family, strict=True)}
    tasks = {name: _for_member(name, partial(_task, own)) for name, own in runs.items()}
    require_alike(tasks)
    loaded = {name: _for_member(name, partial(_solved, name, x, log)) for name, x in runs.items()}
    members = sorted((member for member, _ in loaded.values()), key=lambda member: member.states)
    require_unitable(members)

    learner = _Learner(run, Anchors([member.instance.task for member in members]))
    found = learner.learn(members, log)
    observer.best_so_far(found.tree.dumps)
    conflict = learner.conflict(found, log)
    found = replace(found, tree=_named(found.tree, members[-1], run))
    results = [_certified(found, member, own, log) for member, own in loaded.values()]
    return _together(results, found, conflict, log)


@dataclass(frozen=True, eq=False)
class _Found:
    tree: Tree
    candidate: Candidate  # from which it was made
    free: dict[Solved, Bools]  # the members that it was learned on, and which of their states
    first: int  # the size of the tree for the smallest member alone

    def role(self, member: Solved) -> str:
        if member not in self.free:
            return "testing"
        return "learning" if self.free[member].all() else "feedback"


@dataclass(frozen=True)
class _Learner:
    run: Run
    anchors: Anchors

    def learn(self, members: Sequence[Solved], log: Log) -> _Found:
        """The members are ordered by size."""
        free = {members[0]: np.ones(members[0].states, bool)}
        failures, first = dict.fromkeys(members, 0), 0
        while True:
            candidate, tree = self._round(free, log)
            first = first or tree.nodes
            with log.stage("generalise") as figures:
                tree = generalise(tree, members, self.anchors, log.observer)
                failing = [member for member in members if not member.accepts(tree)]
                figures |= {"nodes": tree.nodes, "failing": len(failing)}
            if not failing:
                return _Found(tree, candidate, free, first)
            for member in failing:
                failures[member] += 1
                known = free.get(member, np.zeros(member.states, bool))
                free[member] = known | member.counterexample(tree)
                futile = failures[member] > FEEDBACKS or (free[member] == known).all()
                if (futile and member is failing[0]) or log.observer.should_stop():
                    free[member][:] = True

    def conflict(self, found: _Found, log: Log) -> Conflict | None:
        """As few members as need a tree much larger together than apart, if there are any."""
        together, members = found.tree.nodes, sorted(found.free, key=lambda x: x.states)
        if together <= CONFLICT * found.first or log.observer.should_stop():
            return None
        quiet = Log(Muted(log.observer, silent=True))
        with log.stage("conflict"):
            alone = {members[0]: found.first}
            for member in members[1:]:
                alone[member] = self.learn([member], quiet).tree.nodes
                if together <= CONFLICT * alone[member]:  # it is that hard by itself
                    return None
            for member in members[::-1]:
                if len(rest := [other for other in members if other is not member]) > 1:
                    nodes = min(together, self.learn(rest, quiet).tree.nodes)
                    if nodes > CONFLICT * max(alone[other] for other in rest):
                        members, together = rest, nodes
        return Conflict({member.name: alone[member] for member in members}, together)

    def _round(self, free: dict[Solved, Bools], log: Log) -> tuple[Candidate, Tree]:
        """A tree for these states. Each member that has all of its states here accepts it."""
        union = unite(free, self.anchors.constants)
        inner = Log(Muted(log.observer), log.stages)
        run = replace(self.run, predicates=(*self.run.predicates, self.anchors), cache=None)
        whole = [member for member, states in free.items() if states.all()]
        for candidate in run.aimed(union, Log(Observer())).candidates(union, inner):
            tree = candidate.tree()
            if all(member.accepts(tree) for member in whole):
                return candidate, tree
        *names, last = (member.name for member in free)
        if not names:
            raise NoTreeError("even an optimal controller's tree failed its check: a bug in dteps")
        raise NoTreeError(
            f"{', '.join(names)} and {last} conflict: they need different actions in states that "
            "look alike. Give their files a constant that tells them apart"
        )


def _run_of(run: Run, member: Member) -> Run:
    constants = {**parse_constants(run.constants), **member.constants}
    return replace(run, model=member.model or run.model, constants=constants, family=())


def _for_member(name: str, step: Callable[[], T]) -> T:
    try:
        return step()
    except (InputError, NoTreeError) as error:
        raise type(error)(f"in the member {name}: {error}") from None


def _task(run: Run) -> Task:
    return read_task(run.model, run.property, run.constants, run.properties)


def _solved(name: str, run: Run, log: Log) -> tuple[Solved, Run]:
    instance = steps.load(run.model, run.property, run.constants, run.properties, log)
    run = run.aimed(instance, Log(Observer()))
    solution, guarantee = steps.solve(instance, run.tolerance, run.cache, log), run.guarantee()

    def certify(tree: Tree) -> Certificate:
        return steps.certificate_of(tree, instance, solution, guarantee)

    return Solved(name, instance, solution, certify), run


def _named(tree: Tree, member: Solved, run: Run) -> Tree:
    """Only the leaves, since a constant or a formula need not say the same in every member."""
    source = member.instance.source
    own = Glossary.read(run.names, member.problem, source) if run.names else Glossary()
    return with_leaf_names(tree, Choices(member.problem), own.with_model(source))


def _certified(found: _Found, member: Solved, run: Run, log: Log) -> MemberResult:
    """On the member by itself, as a single run would."""
    instance, solution = member.instance, member.solution
    tree = trimmed(replace(found.tree, constants=member.problem.constants))
    try:
        require_fit(tree, instance.source, Observer())
    except InputError as error:
        log.observer.warn(f"task=check will refuse the member {member.name}: {error}")
    with log.stage("certify") as figures:
        if not (certificate := member.certify(tree)).ok:
            raise NoTreeError(f"the tree failed its last check on {member.name}: a bug in dteps")
        figures |= {"nodes": tree.nodes, "value": certificate.value, "gap": certificate.gap}
    about = {
        **tree.about,
        **{"model": instance.source.path.name, "digest": instance.source.digest},
        **{"eps": float(run.tolerance.eps), "tolerance": run.tolerance.mode},
        **certificate.to_json(),
        **({"fallback": run.fallback} if run.fallback == "any" else {}),
    }
    dataset = steps.dataset(run.dataset, solution, run.guarantee(), Log(Observer()))
    tree = replace(tree, about=about)
    result = Result(
        tree, certificate, run.tolerance, instance, solution, dataset, (), fallback=run.fallback
    )
    return MemberResult(member.name, found.role(member), result)


def _together(
    members: list[MemberResult], found: _Found, conflict: Conflict | None, log: Log
) -> FamilyResult:
    def spent(member: MemberResult) -> float:
        certificate = member.result.certificate
        allowance = member.result.tolerance.allowance(certificate.worst.optimum[0])
        return certificate.gap / (float(allowance) or 1)

    worst = max(members, key=spent)
    tree, candidate = worst.result.tree, found.candidate
    changes: dict[str, Any] = {
        "tree": replace(tree, about={**tree.about, "family": [x.name for x in members]}),
        "stages": tuple(log.stages),
        "interrupted": log.observer.should_stop(),
    }
    # A bound for a member that was cut down to some of its states says nothing of the whole.
    if all(states.all() for states in found.free.values()):
        scope = f"{candidate.scope}, even for {' and '.join(x.name for x in found.free)} alone"
        scope = candidate.scope if len(found.free) == len(members) else scope
        changes |= {"lower_bound": candidate.lower_bound, "lower_bound_for": scope}
        if tree.nodes <= candidate.lower_bound:
            changes["minimal"] = f"no smaller tree is within ε using {scope}"
    own = {field.name: getattr(worst.result, field.name) for field in fields(Result)}
    return FamilyResult(**own | changes, members=(*members,), worst=worst.name, conflict=conflict)
