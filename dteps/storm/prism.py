"""Reading a PRISM program."""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import stormpy as sp

from dteps.errors import InputError
from dteps.mdp.problem import Command
from dteps.storm.chatter import reason
from dteps.storm.description import Declaration, Description, not_an_mdp
from dteps.storm.printing import show, show_updates, value_of
from dteps.storm.rationals import common_denominator

_TYPES = {"probabilistic": "dtmc", "stochastic": "ctmc", "csg": "smg", "popta": "pomdp"}
_TYPE = re.compile(
    r"^\s*(dtmc|ctmc|ctmdp|ma|pomdp|popta|pta|smg|csg|lts|probabilistic|stochastic)\s*$", re.M
)
_RENAMING = re.compile(r"\bmodule\s+(\w+)\s*=\s*\w+\s*\[(.*?)\]", re.S)
_RESERVED = re.compile(
    r"\b(?:(dtmc|ctmc|mdp|ctmdp|ma|pomdp|pta|smg|min|max|floor|ceil|init|module|formula|rewards"
    r"|player|invariant|const|int|bool)\s*:\s*(?:\[|bool\b|int\b))"
)


def without_comments(text: str) -> str:
    """The program with its lines where they were."""
    return re.sub(r'("[^"\n]*")|//[^\n]*', lambda match: match[1] or "", text)


def parse(text: str, name: str) -> Any:
    """Storm's program, with formulas expanded and constants still named."""
    code = without_comments(text)
    if kind := _TYPE.search(code):  # before Storm, which cannot parse all of these
        raise not_an_mdp(name, _TYPES.get(kind[1], kind[1]))
    with tempfile.TemporaryDirectory() as folder:
        # Storm reads programs from files only, and only plain ones.
        copy = Path(folder, "model.prism")
        copy.write_text(re.sub(r"[^\S\n]", " ", code) + "\n", encoding="utf-8")
        try:
            program = sp.parse_prism_program(copy, simplify=False)
        except (RuntimeError, UnicodeDecodeError) as error:
            raise _syntax_error(reason(error).replace(str(copy), name), code, name) from None
    if program.model_type != sp.io.PrismModelType.MDP:
        raise not_an_mdp(name, program.model_type.name)
    return program.substitute_formulas().substitute_non_standard_predicates()


def _syntax_error(message: str, code: str, name: str) -> InputError:
    if reserved := _RESERVED.search(code):
        line = code.count("\n", 0, reserved.start()) + 1
        return InputError(
            f"{name}, line {line}: Storm reserves the name {reserved[1]}; rename the variable"
        )
    return InputError(f"{name}: {message}")


def needed_constants(program: Any) -> set[str]:
    """The constants that the model itself reads, as opposed to its properties."""
    return {constant.name for constant in program.used_constants()}


def describe(named: Any, program: Any, text: str) -> Description:
    """`program` is `named` with the values of its constants filled in."""
    families = _families(without_comments(text))
    scopes = [(None, program.global_integer_variables, program.global_boolean_variables)]
    scopes += [(m.name, m.integer_variables, m.boolean_variables) for m in program.modules]
    variables = [
        Declaration(v.name, *_bounds(v), module, families.get(v.name))
        for module, integers, booleans in scopes
        for v in (*integers, *booleans)
    ]
    commands, denominators = {}, {}
    for module, filled in zip(named.modules, program.modules, strict=True):
        for position, (command, twin) in enumerate(
            zip(module.commands, filled.commands, strict=True), 1
        ):
            commands[twin.global_index] = _command(module.name, position, command)
            denominators[twin.global_index] = common_denominator(
                update.probability_expression for update in twin.updates
            )
    return Description(
        tuple(variables),
        commands,
        denominators,
        {label.name: label.expression for label in program.labels},
        {
            name: tuple(item.amount for item in items)
            for name, items in reward_items(program).items()
        },
    )


def _bounds(variable: Any) -> tuple[int | None, int | None]:
    try:
        low, high = variable.lower_bound_expression, variable.upper_bound_expression
    except (AttributeError, RuntimeError):
        return None, None
    return int(value_of(low)), int(value_of(high))


def _command(module: str, position: int, command: Any) -> Command:
    updates = show_updates(
        (u.probability_expression, [(a.variable.name, show(a.expression)) for a in u.assignments])
        for u in command.updates
    )
    label = command.action_name if command.is_labeled else ""
    return Command(module, position, label, show(command.guard_expression), updates)


def _families(code: str) -> dict[str, str]:
    """For the names that module renaming relates, the first of them."""
    family: dict[str, str] = {}
    for _, renamings in _RENAMING.findall(code):
        for old, new in re.findall(r"(\w+)\s*=\s*(\w+)", renamings):
            kept, merged = family.setdefault(old, old), family.setdefault(new, new)
            family = {name: kept if head == merged else head for name, head in family.items()}
    return family


@dataclass(frozen=True)
class RewardItem:
    label: str | None  # None for a state reward, empty for unlabelled commands
    guard: str
    amount: str


def reward_items(program: Any) -> dict[str, list[RewardItem]]:
    """The reward structures, from Storm's printing: stormpy offers nothing but their names."""
    structures = {}
    pattern = r'^rewards(?: *"(.*)")? *\n(.*?)^endrewards'
    for block in re.finditer(pattern.replace("(.*)", r"([^\n]*)"), str(program), re.M | re.S):
        items = []
        for line in filter(str.strip, block[2].splitlines()):
            # The colon of a conditional has a space before it.
            item = re.fullmatch(r"\s*(?:\[(\w*)\])?(.*?\S): (.*);\s*", line)
            assert item, line
            items.append(RewardItem(item[1], item[2].strip(), item[3]))
        structures[block[1] or ""] = items
    return structures
