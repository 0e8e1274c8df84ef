"""Storm's complaints about a model, in the terms of the user's file."""

import re
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from typing import Any

from dteps.errors import InputError, UnsupportedError
from dteps.mdp.problem import Command
from dteps.storm.printing import value_of

_RESERVED = (
    "atLeastOneOf|atMostOneOf|exactlyOneOf|bool|ceil|const|ctmc|ctmdp|dtmc|endinit|endmodule|"
    "endplayer|endrewards|false|floor|init|int|invariant|ma|max|mdp|min|module|player|pomdp|pta|"
    "rewards|smg|true"
)
_NAME = rf"(?:{_RESERVED}|__\w+)"
_RESERVED_USE = re.compile(
    rf"(?<![\w\"])({_NAME})\s*:\s*(?:\[|bool\b|int\b)"  # a variable
    rf"|\[\s*({_NAME})\s*\](?!\s*(?:;|init\b))"  # an action
    rf"|\b(?:const\s+(?:int|double|bool)|formula|module)\s+({_NAME})\b"
)
_KEYWORDS = {
    *_RESERVED.split("|"),
    "formula",
    "global",
    "label",
    "double",
    "pow",
    "mod",
    "log",
    "round",
}


def syntax_error(message: str, code: str, name: str) -> InputError:
    """`code` is the program without its comments."""
    place = re.match(
        r"Parsing error at (\d+):\d+:\s*(.*?), here:|Error in .*?, line (\d+): ", message
    )
    if not place:
        return InputError(f"{name}: {_first_line(message)}")
    lines = code.rstrip().split("\n")
    number = min(int(place[1] or place[3]), len(lines))
    line = lines[number - 1].strip()
    cause = place[2] or _first_line(message[place.end() :])
    if reserved := _RESERVED_USE.search(code, 0, len("\n".join(lines[:number]))):
        number = code.count("\n", 0, reserved.start()) + 1
        line, word = lines[number - 1].strip(), next(filter(None, reserved.groups()))
        cause = f"Storm reserves the name {word}, so rename it"
    elif place[2]:
        # What Storm expects is at times the name of a rule of its grammar.
        expected = "" if "><" in cause or "<eoi>" in cause else f", {cause}"
        cause = f"syntax error{expected}{_hint(lines, number, code)}"
    return InputError(f"{name}, line {number}: {cause}" + (f"\n    {line[:200]}" if line else ""))


def _hint(lines: list[str], number: int, code: str) -> str:
    """Storm reports an unknown name and a missing semicolon only as what it expected instead."""
    before = [line.strip() for line in lines[: number - 1] if line.strip()]
    line = lines[number - 1].strip()
    if before and re.search(r"->|:|\bconst\b", before[-1]) and re.search(r"[\w)\]]$", before[-1]):
        return " (does the line before lack its semicolon?)"
    declared = re.findall(
        r"(\w+)\s*:\s*(?:\[|bool|int)|\b(?:const(?:\s+(?:int|double|bool))?|formula)\s+(\w+)", code
    )
    known = _KEYWORDS | {word for pair in declared for word in pair}
    known |= set(re.findall(r"\w+", " ".join(re.findall(r"\bmodule\s+\w+\s*=[^\]]*", code))))
    if re.match(r"\[|label\b|formula\b", line):
        used = re.findall(r"(?<![\w.])[A-Za-z_]\w*", re.sub(r'^\[.*?\]|"[^"]*"', "", line))
        if unknown := [word for word in used if word not in known]:
            return f" ({unknown[0]} is not declared)"
    return ""


def build_error(message: str, name: str, culprits: Iterable[Command] = ()) -> InputError:
    """`culprits` are the commands that Storm's message is about, as far as that is known."""
    listed = "".join(f"\n    {c.name}: [{c.label}] {c.guard} -> {c.updates}" for c in culprits)
    if total := re.search(r"do not sum to one for (.*) \(actually sum to (.*)\)", message, re.S):
        which = f"this command:{listed}" if listed else total[1]
        return InputError(f"{name}: probabilities sum to {total[2]} instead of 1 in {which}")
    if bad := re.search(r"The update (.*) leads to an out-of-bounds value \((.*)\) for the "
                        r"variable '(.*)'", message):  # fmt: skip
        update = bad[1].removeprefix("1 : ")
        return InputError(
            f"{name}: the update {update} takes the variable {bad[3]} out of its range, "
            f"to {bad[2]}" + (f", in this command:{listed}" if listed else "")
        )
    if "single initial state" in message:
        return InputError(
            f"{name} has no initial state: check that the initial values lie within their ranges"
        )
    if "power operator must be an integer" in message or "logarithm" in message.lower():
        return UnsupportedError(
            f"{name} has a probability or reward that is not a rational number; write it as a "
            f"decimal. Storm says: {_first_line(message)}"
        )
    return InputError(f"{name}: {_first_line(message)}")


def blamed(message: str, model: Any, is_jani: bool) -> list[int]:
    """The numbers of the first few commands that fit Storm's message."""
    quoted = re.search(r"for command '(.*)' \(actually|The update (.*) leads to", message)
    if not is_jani:
        commands = (command for module in model.modules for command in module.commands)
        return [c.global_index for c in commands if quoted and (quoted[1] or quoted[2]) in str(c)][
            :3
        ]
    return [
        model.encode_automaton_and_edge_index(a, e)
        for a, automaton in enumerate(model.automata)
        for e, edge in enumerate(automaton.edges)
        if _edge_fits(edge, message)
    ][:3]


def _edge_fits(edge: Any, message: str) -> bool:
    if total := re.search(r"actually sum to ([\d/]+)", message):  # Storm does not say which edge
        chances = [destination.probability for destination in edge.destinations]
        if any(chance.contains_variables() for chance in chances):
            return False
        with suppress(ArithmeticError):
            return sum(map(value_of, chances)) == Fraction(total[1])
    assignments = (a for destination in edge.destinations for a in destination.assignments)
    return any(f" {a.variable.name} := {a.expression} leads" in message for a in assignments)


def _first_line(message: str) -> str:
    return message.strip().partition("\n")[0]
