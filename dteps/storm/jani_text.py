"""JANI's expressions and properties as PRISM text. Storm's own printing does not parse back."""

import math
from collections.abc import Iterator, Mapping
from decimal import Decimal

from dteps.storm.jani_document import Json, identifier, mentions, rename

_INFIX = {"∧": "&", "∨": "|", "≠": "!=", "≤": "<=", "≥": ">="} | {s: s for s in "=<>+-*/UWR"}
_FORMS = {
    "¬": "!{exp}",
    "⇒": "(!{left} | {right})",
    "ite": "({if} ? {then} : {else})",
    "abs": "max({exp}, -{exp})",
    "sgn": "({exp} > 0 ? 1 : ({exp} < 0 ? -1 : 0))",
    "trc": "({exp} < 0 ? floor({exp}) : ceil({exp}))",  # away from 0, as Storm has it in guards
    "%": "mod({left}, {right})",
    "initial": '"init"',
    "deadlock": '"deadlock"',
    **{name: f"{name}({{exp}})" for name in ("floor", "ceil")},
    **{name: f"{name}({{left}}, {{right}})" for name in ("min", "max", "pow", "log")},
}


class Writer:
    """`names` says how to write those variables that do not go by their own name."""

    def __init__(self, functions: list[Json], names: Mapping[str, str]) -> None:
        self._functions = {function["name"]: function for function in functions}
        self._names = names

    def text(self, node: Json) -> str:
        """Text that can stand as an operand."""
        if isinstance(node, str):
            return self._names.get(node, node)
        if not isinstance(node, dict):
            number = f"{node:f}" if isinstance(node, Decimal) else str(node).lower()
            return f"({number})" if number.startswith("-") else number
        if "constant" in node:
            return repr(math.e if node["constant"] == "e" else math.pi)
        match operator := node.get("op", ""):
            case "call":
                function = self._functions[node["function"]]
                parameters = (parameter["name"] for parameter in function["parameters"])
                arguments = dict(zip(parameters, node["args"], strict=True))
                return self.text(rename(function["body"], arguments))
            case "Pmin" | "Pmax" | "Smin" | "Smax":
                return f"{operator}=? [{self._bare(node['exp'])}]"
            case "Emin" | "Emax":
                return self._expectation(node)
            case "U" if node["left"] is True:
                return f"(F{self._bounds(node)} {self.text(node['right'])})"
            case "F" | "G":
                return f"({operator}{self._bounds(node)} {self.text(node['exp'])})"
            case _ if operator in _INFIX:
                left, right = self.text(node["left"]), self.text(node["right"])
                symbol = _INFIX[operator] + self._bounds(node)
                if "=? [" in left:  # a threshold
                    return left.replace("=?", symbol + right, 1)
                return f"({left} {symbol} {right})"
        parts = {key: self.text(value) for key, value in node.items() if key != "comment"}
        return _FORMS[operator].format(**parts) if operator in _FORMS else operator

    def property(self, node: Json) -> str:
        """Of a filter only the values count: a tree is held to every initial state."""
        while isinstance(node, dict) and node.get("op") == "filter":
            node = node["values"]
        return self.text(node)

    def _bare(self, node: Json) -> str:
        text = self.text(node)
        return text[1:-1] if text.startswith("(") else text

    def _expectation(self, node: Json) -> str:
        direction = node["op"][1:]
        operator = "T" if node["exp"] == 1 else f'R{{"{self._reward(node)}"}}'
        if "reach" in node:
            return f"{operator}{direction}=? [F {self.text(node['reach'])}]"
        instant = node.get("step-instant", node.get("time-instant"))
        if not node.get("accumulate") or "reward-instants" in node:
            return f"{operator}{direction}=? [I={self.text(instant or 0)}]"
        return f"{operator}{direction}=? [C{'' if instant is None else f'<={self.text(instant)}'}]"

    def _reward(self, node: Json) -> str:
        return self._bare(node["exp"]).replace('"', "")

    def _bounds(self, node: Json) -> str:
        intervals = [("steps", node[key]) for key in ("step-bounds", "time-bounds") if key in node]
        for bound in node.get("reward-bounds", []):
            intervals.append((f'rew{{"{self._reward(bound)}"}}', bound["bounds"]))
        bounds = [
            f"{what}{sign}{'' if ends.get(f'{end}-exclusive') else '='}{self.text(ends[end])}"
            for what, ends in intervals
            for end, sign in (("lower", ">"), ("upper", "<"))
            if end in ends
        ]
        if len(bounds) == 1 and bounds[0].startswith("steps"):
            return bounds[0].removeprefix("steps")
        return f"^{{{', '.join(bounds)}}}" if bounds else ""


def name_rewards(document: Json) -> None:
    """Make every reward in a property a transient variable that counts wherever it is set.

    In PRISM's syntax a property can only name a reward structure. In JANI it has an expression,
    and says whether that counts on edges ("steps") or in states ("exit").
    """
    transient = {v["name"]: v for v in document["variables"] if v.get("transient")}
    edges = [edge for automaton in document["automata"] for edge in automaton["edges"]]
    places = {
        "steps": [p.setdefault("assignments", []) for e in edges for p in (e, *e["destinations"])],
        "exit": [
            location.setdefault("transient-values", [])
            for automaton in document["automata"]
            for location in automaton["locations"]
        ],
    }
    for use in _reward_uses(document["properties"]):
        counted = [kind for kind in places if kind in use["accumulate"]]
        read = transient.keys() & set(mentions(use["exp"]))
        if use["exp"] == 1 and "op" in use:
            continue  # the expected number of steps
        if not read and len(counted) == 1:  # the same on every edge as in the state that it leaves
            first = places["exit"][: len(document["automata"][0]["locations"])]
            values = [(assignments, {"value": use["exp"]}) for assignments in first]
        elif isinstance(use["exp"], str) and use["exp"] in transient:
            found = [(k, p, a) for k in places for p in places[k] for a in p if a["ref"] in read]
            values = [(assignments, a) for kind, assignments, a in found if kind in counted]
            if len(values) == len(found):
                continue
        else:
            continue
        scopes = [
            document["constants"],
            *(s["variables"] for s in (document, *document["automata"])),
        ]
        wish = "_".join([use["exp"] if read else "reward", *counted])
        use["exp"] = name = identifier(wish, {v["name"] for scope in scopes for v in scope})
        variable = {"name": name, "type": "real", "transient": True, "initial-value": 0}
        document["variables"].append(variable)
        for assignments, assignment in values:
            assignments.append({**assignment, "ref": name})


def _reward_uses(node: Json) -> Iterator[Json]:
    if isinstance(node, dict) and "accumulate" in node:
        yield node
    if isinstance(node, dict | list):
        for part in node.values() if isinstance(node, dict) else node:
            yield from _reward_uses(part)
