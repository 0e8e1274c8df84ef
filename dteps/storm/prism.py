"""Reading a PRISM program."""

import re
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import stormpy as sp

from dteps.errors import InputError, UnsupportedError
from dteps.mdp.problem import Command
from dteps.storm.chatter import STORM_ERRORS, reason
from dteps.storm.constants import resolved
from dteps.storm.description import Declaration, Description, Synchronisation, not_an_mdp
from dteps.storm.families import with_families
from dteps.storm.faults import syntax_error
from dteps.storm.printing import show, show_updates, value_of
from dteps.storm.rationals import common_denominator

_SYNONYMS = {
    "nondeterministic": "mdp",
    "probabilistic": "dtmc",
    "stochastic": "ctmc",
    "csg": "smg",
    "tsg": "smg",
    "popta": "pomdp",
}
_TYPES = "|".join(["mdp", "dtmc", "ctmc", "ctmdp", "ma", "pomdp", "pta", "smg", "lts", *_SYNONYMS])
# The type may stand between any two declarations.
_TYPE = re.compile(rf"(?:\A|;|\bend\w+)\s*\b({_TYPES})\s+(?=[a-z]|\Z)")
_QUOTES = str.maketrans("“”„‘’′", "\"\"\"'''")
_RENAMING = re.compile(r"\bmodule\s+\w+\s*=\s*\w+\s*\[(.*?)\]", re.S)
_FORMULA = re.compile(r"\bformula\s+(\w+)\s*=([^;]*);")
_REWARDS = re.compile(r'"[^"]*"|\brewards\b\s*(?:"([^"]*)")?(.*?)\bendrewards\b', re.S)


@dataclass(frozen=True)
class RewardItem:
    label: str | None  # None for a state reward, empty for unlabelled commands
    guard: str
    amount: str


class Prism:
    """A program as Storm has parsed it: `named`, in which constants still have their names."""

    def __init__(self, text: str, name: str) -> None:
        # Lines stay where they were, for the sake of messages.
        code = re.sub(r'("[^"\n]*")|//[^\n]*', lambda match: match[1] or "", text)
        self.code = re.sub(r"[^\S\n]", " ", code.replace("\u200b", "")).translate(_QUOTES) + "\n"
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "model.prism")  # Storm reads programs from plain files only
            copy.write_text(_typed(self.code, name), encoding="utf-8")
            try:
                program = sp.parse_prism_program(copy, simplify=False)
                self.named = program.substitute_formulas().substitute_non_standard_predicates()
            except STORM_ERRORS as error:
                raise syntax_error(reason(error), self.code, name) from None
        if not program.modules:
            raise InputError(f"{name} has no module")
        self.rewards = reward_structures(self.code)

    def reads(self, constant: str) -> bool:
        """Whether the model mentions a constant, other than in its declaration or in a label."""
        code = re.sub(r'\blabel\b[\s"]+\w+[\s"]*=[^;]*;|"[^"]*"', "", self.code)
        return len(re.findall(rf"\b{constant}\b", code)) > 1

    def numbers(self) -> Iterator[Any]:
        """The probabilities and the constants' definitions, over the open constants."""
        defined = [constant for constant in self.named.constants if constant.defined]
        values = resolved({c.expression_variable: c.definition for c in defined})
        yield from values.values()
        for command in (command for module in self.named.modules for command in module.commands):
            yield from (u.probability_expression.substitute(values) for u in command.updates)

    def describe(self, program: Any) -> Description:
        """`program` is `named` with the values of its constants filled in."""
        commands, denominators = {}, {}
        for module, filled in zip(self.named.modules, program.modules, strict=True):
            pairs = zip(module.commands, filled.commands, strict=True)
            for position, (command, twin) in enumerate(pairs, 1):
                commands[twin.global_index] = _command(module.name, position, command)
                denominators[twin.global_index] = common_denominator(
                    update.probability_expression for update in twin.updates
                )
        texts = {v.name: _declaration(self.named, v) for _, v in _variables(self.named)}
        variables = [
            Declaration(v.name, *_bounds(v), module, text=texts[v.name])
            for module, v in _variables(program)
        ]
        written = re.findall(r"(\w+)\s*:\s*(?:\[|bool\b|int\b)", self.code)
        place = {name: i for i, name in enumerate(written)}  # Storm lists the Booleans last
        modules = list(dict.fromkeys(variable.module for variable in variables))
        variables.sort(key=lambda v: (modules.index(v.module), place.get(v.name, 0)))
        renamed = re.findall(r"(\w+)\s*=\s*(\w+)", ",".join(_RENAMING.findall(self.code)))
        return Description(
            with_families(variables, commands.values(), renamed),
            commands,
            _synchronisations(commands.values()),
            denominators,
            {c.name: show(c.definition) for c in self.named.constants if c.defined},
            {f'"{label.name}"': show(label.expression) for label in self.named.labels}
            | {name: " ".join(text.split()) for name, text in _FORMULA.findall(self.code)},
            {name: tuple(item.amount for item in items) for name, items in self.rewards.items()},
            _initial(self.named),
            declared=self.code,
        )


def _typed(code: str, name: str) -> str:
    """The program with `mdp` in front, where alone Storm accepts it. No type means MDP."""
    found = _TYPE.search(re.sub(r'"[^"]*"', lambda match: " " * len(match[0]), code))
    if found and (kind := _SYNONYMS.get(found[1], found[1])) != "mdp":
        raise not_an_mdp(name, kind)
    if re.search(r"\bsystem\b[^;]*\bendsystem\b", code):
        raise UnsupportedError(
            f"{name} has a system ... endsystem block, which Storm cannot build; "
            "remove it, and rename actions so that the modules synchronise as intended"
        )
    return "mdp " + (code[: found.start(1)] + code[found.end(1) :] if found else code)


def _variables(program: Any) -> list[tuple[str | None, Any]]:
    """Each variable with its module."""
    scopes = [(None, program.global_integer_variables, program.global_boolean_variables)]
    scopes += [(m.name, m.integer_variables, m.boolean_variables) for m in program.modules]
    return [
        (module, variable)
        for module, integers, booleans in scopes
        for variable in (*integers, *booleans)
    ]


def _is_bounded(variable: Any) -> bool:
    return variable.expression_variable.has_integer_type() and "[" in str(variable).split()[1]


def _bounds(variable: Any) -> tuple[int | None, int | None]:
    if not _is_bounded(variable):
        return None, None
    low, high = variable.lower_bound_expression, variable.upper_bound_expression
    return int(value_of(low)), int(value_of(high))


def _declaration(program: Any, variable: Any) -> str:
    text = "bool" if variable.expression_variable.has_boolean_type() else "int"
    if _is_bounded(variable):
        text = f"[{show(variable.lower_bound_expression)}..{show(variable.upper_bound_expression)}]"
    if program.has_initial_states_expression:
        return text
    return f"{text} init {show(variable.initial_value_expression)}"


def _initial(program: Any) -> str:
    if program.has_initial_states_expression:
        return show(program.initial_states_expression)
    starts = (f"{v.name} = ({show(v.initial_value_expression)})" for _, v in _variables(program))
    return " & ".join(starts) or "true"


def _command(module: str, position: int, command: Any) -> Command:
    updates = show_updates(
        (u.probability_expression, [(a.variable.name, show(a.expression)) for a in u.assignments])
        for u in command.updates
    )
    label = command.action_name if command.is_labeled else ""
    return Command(module, position, label, show(command.guard_expression), updates)


def _synchronisations(commands: Iterable[Command]) -> tuple[Synchronisation, ...]:
    kinds: dict[tuple[str, str], dict[str, list[Command]]] = defaultdict(lambda: defaultdict(list))
    for c in commands:
        kinds[c.label, "" if c.label else c.module][c.module].append(c)
    return tuple(
        Synchronisation(label, tuple(map(tuple, parties.values())))
        for (label, _), parties in kinds.items()
    )


def reward_structures(code: str) -> dict[str, list[RewardItem]]:
    """From the text of a program that parses: stormpy offers nothing but their names."""
    return {
        block[1] or "": [_reward_item(text) for text in block[2].split(";") if text.strip()]
        for block in _REWARDS.finditer(code)
        if block[2] is not None
    }


def _reward_item(text: str) -> RewardItem:
    text = " ".join(text.split())
    label = None
    if text.startswith("["):
        label, text = (part.strip() for part in text[1:].split("]", 1))
    colons = [match.start() for match in re.finditer(":", text)]
    # The colon that no conditional claims.
    split = next(at for n, at in enumerate(colons) if text.count("?", 0, at) == n)
    return RewardItem(label, text[:split].strip(), text[split + 1 :].strip())
