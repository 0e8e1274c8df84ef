"""The property to check on the closed loop, and what the closed loop needs for it."""

from dataclasses import replace

from dteps.export.closed_loop_names import Names
from dteps.language.expression import ZERO, Expression, apply, conjunction, name
from dteps.language.formula import TRUE, Formula
from dteps.language.node import Type
from dteps.language.printing import show_constant
from dteps.problem.bounds import counter_for
from dteps.problem.build import Built
from dteps.problem.recheck import for_storm
from dteps.problem.task import Task, Until
from dteps.tree.memory import Counter, Memory


class Check:
    def __init__(self, task: Task, built: Built, memory: Memory, names: Names) -> None:
        self._task, self._built, self._names = task, built, names
        self.counters = list(memory.counters)  # the tree's, and those that only the property reads
        self.labels: dict[str, Expression] = {}  # those that the model lacks
        self.steps = ""  # a reward structure that stands in for T, which PRISM does not have
        self.text, *self.constraints = map(self._property, task.parts)

    def _property(self, part: Task) -> str:
        return f"{'1 - ' * part.query.complement}{self._head(part)}=? [{self._path(part)}]"

    def _head(self, part: Task) -> str:
        query = part.query
        if query.operator in ("P", "S"):
            return query.operator
        if query.operator == "T":
            reward = self.steps = self.steps or self._names.fresh("steps")
        else:
            reward = part.source.reward_name(part.structure(query.reward or ""))
        return f'R{{"{self._names[reward]}"}}' if reward else "R"

    def _path(self, part: Task) -> str:
        query = part.query
        if part.until:
            return self._until(part.until)
        if query.path:
            return self._ltl(for_storm(query.path))
        if query.average:
            return "S"
        if query.instant:
            return f"I={part.instant}"
        if part.discount < 1:
            return f"Cdiscount={show_constant(part.discount)}"
        return "C" + "".join(f"<={self._counter(0).initial}" for _ in query.bounds)

    def _until(self, until: Until) -> str:
        """Bounds other than `<= steps` become counters. A DTMC has only the mean reward of the
        choices that the fallback mixes, so Storm's own reward bounds would miscount.
        """
        limit, conditions = "", []
        for index, bound in enumerate(until.bounds):
            counter = self._counter(index)
            if bound.upper and bound.reward is None and not until.complement and not limit:
                limit = f"<={counter.initial}"
            elif bound.upper:
                conditions.append(apply(">=", self._count(replace(counter, low=-1)), ZERO))
            else:
                conditions.append(apply("=", self._count(counter), ZERO))
        goal = self._label(until.goal, *conditions)
        if until.stay == TRUE:
            return f"G !{goal}" if until.complement else f"F{limit} {goal}"
        path = f"{self._label(until.stay)} U{limit} {goal}"
        return f"!({path})" if until.complement else path

    def _counter(self, index: int) -> Counter:
        return counter_for(self._task.bounds[index], self._built, set())

    def _count(self, wanted: Counter) -> Expression:
        """A counter like this one, which is added unless the tree has it already."""
        for counter in self.counters:
            if counter == replace(wanted, name=counter.name):
                return name(counter.name, Type.INT)
        self.counters.append(replace(wanted, name=self._names.fresh(wanted.name)))
        return name(self.counters[-1].name, Type.INT)

    def _ltl(self, formula: Formula) -> str:
        if not formula.temporal:
            return self._label(formula)
        parts = [f"({self._ltl(operand)})" for operand in formula.operands]
        if len(parts) == 1:
            return f"{formula.operator} {parts[0]}"
        return f" {formula.operator} ".join(parts)

    def _label(self, condition: Formula, *clauses: Expression) -> str:
        """A label for a condition. Storm and PRISM may disagree on anything longer."""
        meaning = conjunction([self._task.resolve(condition), *clauses])
        known = self._task.source.labels | self.labels
        if (text := next((t for t, other in known.items() if other is meaning), None)) is None:
            self.labels[text := self._names.fresh("condition")] = meaning
        return f'"{self._names[text]}"'
