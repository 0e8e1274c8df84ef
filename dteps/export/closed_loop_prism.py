"""The closed loop as a PRISM program."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

from dteps.export.closed_loop_plan import Plan
from dteps.language.expression import ONE, TRUE, Expression
from dteps.language.model import (
    Assignment,
    Branch,
    Declaration,
    Reward,
    Synchronisation,
    show_branches,
)
from dteps.language.printing import OR, show
from dteps.language.steps import Outcome, Step


def prism_text(plan: Plan, header: list[str]) -> str:
    program = _Program(plan)
    variables = list(plan.variables())
    body = [
        list(program.formulas()),
        [f"global {program.declaration(v)}" for v in variables if not program.home(v)],
        *program.modules(variables),
        [f"init {start} endinit"] if (start := plan.initial) else [],
        [f'label "{text}" = {meaning};' for text, meaning in plan.labels()],
        *(list(program.rewards(text, reward)) for text, reward in plan.rewards()),
    ]
    constants = [f"const {kind.value} {text} = {value};" for text, kind, value in plan.constants()]
    sections = [[f"// {line}" for line in header], ["dtmc"], constants, *body]
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


class _Program:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._names = plan, plan.names
        kinds = plan.model.synchronisations
        labels = Counter(kind.label for kind in kinds)
        self._actions = [self._action(kind, labels[kind.label] == 1) for kind in kinds]
        self._memory = self._names.fresh("memory")
        self._homes = {variable.name: self._memory for variable in plan.stored}
        self._module = self._merge_modules()

    def _action(self, kind: Synchronisation, alone: bool) -> str:
        """The memory is a module that joins every step, so with one every step needs an action."""
        if kind.label:
            return self._names[kind.label] if alone else self._names.fresh(kind.label)
        silent = len(kind.parties) == 1 and not self._plan.stored
        return "" if silent else self._names.fresh(f"{kind.parties[0][0].module}_step")

    def _merge_modules(self) -> dict[str, str]:
        """PRISM lets no command with an action write a global variable. So such a variable
        becomes local, to one module that stands for all that write it.
        """
        model = self._plan.model
        writers: dict[str, set[str]] = defaultdict(set)
        labelled = set()
        for kind, action in zip(model.synchronisations, self._actions, strict=True):
            for command in (command for party in kind.parties for command in party):
                for assignment in (a for branch in command.branches for a in branch.assignments):
                    writers[assignment.variable].add(command.module)
                    labelled |= {assignment.variable} if action else set()
        modules = [v.module for v in model.variables if v.module]
        groups = {module: [module] for module in modules + [c.module for c in model.commands]}
        for variable in sorted(labelled):
            merged = [m for m in groups if writers[variable].intersection(groups[m])]
            groups |= dict.fromkeys(merged, merged)
        titles = {
            group[0]: self._names[group[0]]
            if len(group) == 1
            else self._names.fresh("_".join(group))
            for module, group in groups.items()
            if module == group[0]
        }
        merged_into = {module: titles[group[0]] for module, group in groups.items()}
        self._homes |= {variable: merged_into[min(writers[variable])] for variable in labelled}
        self._homes |= {v.name: merged_into[v.module] for v in model.variables if v.module}
        return merged_into

    def home(self, variable: Declaration) -> str | None:
        return self._homes.get(variable.name)

    def declaration(self, variable: Declaration) -> str:
        kind = f"[{variable.lower}..{variable.upper}]" if variable.upper else variable.type.value
        start = f" init {variable.initial}" if variable.initial else ""
        return f"{self._names[variable.name]} : {kind}{start};"

    def formulas(self) -> Iterator[str]:
        for formula in self._plan.formulas:
            if formula.comment:
                yield "// " + " ".join(formula.comment.split())
            yield f"formula {formula.name} = {formula.value};"

    def modules(self, variables: list[Declaration]) -> Iterator[list[str]]:
        plan = self._plan
        # Each line with its position in the model.
        lines: dict[str, list[tuple[int, str]]] = {m: [] for m in self._module.values()}
        rank = {command: at for at, command in enumerate(plan.model.commands)}
        memory = []
        for move, action in zip(plan.moves(self._module), self._actions, strict=True):
            for step in (step for party in move.parties for step in party):
                first = step.commands[0]
                lines[self._module[first.module]].append((rank[first], self._command(action, step)))
            if plan.stored:
                memory.append(self._certain(action, TRUE, plan.remembered(move.label, {})))
        if plan.deadlock:
            loop = self._certain(
                self._names.fresh("stuck"), plan.deadlock, plan.remembered(None, {})
            )
            memory += ["  // a deadlock", loop]
        commands = {module: [text for _, text in sorted(found)] for module, found in lines.items()}
        for module, texts in (commands | {self._memory: memory}).items():
            own = [f"  {self.declaration(v)}" for v in variables if self.home(v) == module]
            if own or texts:
                yield [f"module {module}", *own, *texts, "endmodule"]

    def _certain(self, action: str, guard: Expression, updates: Mapping[str, Expression]) -> str:
        return self._command(action, Step((), guard, (Outcome(ONE, updates, {}),)))

    def _command(self, action: str, step: Step) -> str:
        final = self._plan.final
        branches = tuple(
            Branch(
                final(outcome.probability),
                tuple(Assignment(self._names[x], final(e)) for x, e in outcome.updates.items()),
            )
            for outcome in step.outcomes
        )
        return f"  [{action}] {final(step.condition)} -> {show_branches(branches)};"

    def rewards(self, text: str, reward: Reward) -> Iterator[str]:
        final, kinds = self._plan.final, self._plan.model.synchronisations
        lines = []
        for item in reward.items:
            pairs = zip(kinds, self._actions, strict=True)
            actions = dict.fromkeys(f"[{a}] " for kind, a in pairs if kind.label == item.label)
            line = f"{show(final(item.guard), OR)} : {show(final(item.amount), OR)};"
            lines += [f"  {action}{line}" for action in ([""] if item.label is None else actions)]
        yield f'rewards "{self._names[text]}"' if text else "rewards"
        yield from lines or ["  true : 0;"]  # Storm reads no empty structure
        yield "endrewards"
