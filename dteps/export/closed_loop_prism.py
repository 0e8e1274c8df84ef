"""The closed loop as a PRISM program."""

import re
from collections.abc import Iterator

from dteps.export.closed_loop_plan import Plan
from dteps.mdp.problem import Command
from dteps.storm.printing import Constant, show_constant
from dteps.storm.prism import RewardItem, reward_structures

_CONSTANT = re.compile(r'"[^"]*"|(\bconst\s[^;]*;)')


def prism_text(plan: Plan, header: list[str]) -> str:
    program = _Program(plan)
    sections = [
        [f"// {line}" for line in header + program.caveats()],
        ["dtmc"],
        list(program.constants()),
        list(program.definitions("formula")),
        [f"global {v.name} : {v.text};" for v in program.variables if v.module is None],
        list(program.controller()),
        *(list(program.module(name)) for name in program.modules),
        list(program.memory()),
        list(program.initial()),
        [*program.definitions("label"), *(f'label "{n}" = {x};' for n, x in plan.labels.items())],
        *(list(program.rewards(name)) for name in program.structures),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


class _Program:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._source = plan, plan.source
        described = plan.source.description
        self._code: str = described.declared
        self._commands = list(described.commands.values())
        self._kind = {c: k for k in plan.synchronisations for party in k.parties for c in party}
        self._has_init_block = re.search(r"\bendinit\b", self._code) is not None
        self.variables = described.variables
        owners = [v.module for v in self.variables if v.module] + [c.module for c in self._commands]
        self.modules = list(dict.fromkeys(owners))
        self.structures = reward_structures(self._code)
        # The memory is a module that joins every step, so every step needs a label.
        silent = dict.fromkeys(c.module for c in self._commands if not c.label and plan.stored)
        self._lent = {module: plan.fresh(f"{module}_step") for module in silent}

    def caveats(self) -> list[str]:
        written = " ".join(c.updates for c in self._commands if c.module in self._lent)
        if any(f"({v.name}'=" in written for v in self.variables if v.module is None):
            return ["Labelled commands write global variables, which Storm allows and PRISM not."]
        return []

    def definitions(self, keyword: str) -> Iterator[str]:
        """The model's own labels or formulas."""
        for name, text in self._source.description.definitions.items():
            if name.startswith('"') == (keyword == "label"):
                yield f"{keyword} {name} = {text};"

    def constants(self) -> Iterator[str]:
        given = self._source.given
        for line in (" ".join(text.split()) for text in _CONSTANT.findall(self._code) if text):
            name = line[:-1].split()[-1]
            if "=" in line:
                yield line
            elif name in given:
                yield f"{line[:-1].strip()} = {show_constant(given[name])};"
            else:
                value = "true" if " bool " in line else "1"
                yield f"{line[:-1].strip()} = {value}; // a stand-in, which is not read"
        for name in self._source.strays:
            yield f"const {_type(given[name])} {name} = {show_constant(given[name])};"

    def controller(self) -> Iterator[str]:
        for definition in self._plan.definitions:
            if definition.comment:
                yield "// " + " ".join(definition.comment.split())
            yield f"formula {definition.name} = {definition.text};"

    def module(self, name: str) -> Iterator[str]:
        yield f"module {name}"
        yield from (f"  {v.name} : {v.text};" for v in self.variables if v.module == name)
        yield from (self._command(command) for command in self._commands if command.module == name)
        yield "endmodule"

    def _command(self, command: Command) -> str:
        gate = self._plan.gate(self._kind[command], command)
        guard = f"({command.guard}) & ({gate})" if gate else command.guard
        label = command.label or self._lent.get(command.module, "")
        return f"  [{label}] {guard} -> {command.updates};"

    def memory(self) -> Iterator[str]:
        plan = self._plan
        if not plan.stored:
            return
        yield f"module {plan.fresh('memory')}"
        for v in plan.stored:
            start = "" if self._has_init_block else f" init {v.initial}"
            yield f"  {v.name} : [{v.low}..{v.high}]{start};"
        for kind in plan.synchronisations:
            label = kind.label or self._lent[kind.parties[0][0].module]
            yield f"  [{label}] true -> {self._updates(kind.label)};"
        if plan.ticks_in_deadlock:
            yield "  // a deadlock"
            yield f"  [] {plan.deadlock} -> {self._updates(None)};"
        yield "endmodule"

    def _updates(self, label: str | None) -> str:
        """Of the memory, in a step that has this label in the model; None for a deadlock."""
        updates = dict(self._plan.reading)
        for counter in self._plan.counters:
            items: list[RewardItem] = []
            if counter.reward is not None:
                items = self.structures[self._source.reward_name(counter.reward)]
            paid = (f"(({i.guard}) ? ({i.amount}) : 0)" for i in items if i.label in (None, label))
            updates[counter.name] = counter.update(" + ".join(paid) or "0")
        return " & ".join(f"({name}'={value})" for name, value in updates.items())

    def initial(self) -> Iterator[str]:
        if self._has_init_block:
            memory = "".join(f" & {v.name} = {v.initial}" for v in self._plan.stored)
            yield f"init ({self._source.description.initial}){memory} endinit"

    def rewards(self, name: str) -> Iterator[str]:
        yield f'rewards "{name}"' if name else "rewards"
        for item in self.structures[name]:
            labels = self._lent.values() if item.label == "" and self._plan.stored else [item.label]
            for label in labels:
                action = "" if label is None else f"[{label}] "
                yield f"  {action}{item.guard} : {item.amount};"
        yield "endrewards"


def _type(value: Constant) -> str:
    return "bool" if isinstance(value, bool) else "int" if isinstance(value, int) else "double"
