"""The properties of a JANI file as PRISM text, and the reward structures that they need."""

from collections.abc import Mapping, Sequence

from dteps.errors import InputError, UnsupportedError
from dteps.language.expression import ONE, TRUE, ZERO, Expression, name
from dteps.language.jani_expressions import Json, Names, Translator, scalar
from dteps.language.model import Command, Reward, RewardItem
from dteps.language.names import identifier
from dteps.language.node import Type
from dteps.language.printing import ATOM, show

_CONNECTIVES = {"∧": "&", "∨": "|", "⇒": "=>", "U": "U", "W": "W", "R": "R"}
_TEMPORAL = ("U", "W", "R", "F", "G")
_QUERIES = ("Pmin", "Pmax", "Emin", "Emax", "Smin", "Smax")
_RELATIONS = {"<": "<", "≤": "<=", ">": ">", "≥": ">="}
_MIRRORED = {"<": ">", "≤": "≥", ">": "<", "≥": "≤"}
_FILTERS = {"∀": "forall", "∃": "exists", "values": "print"}


class Properties:
    """`transients` has their initial values, and `in_state` their values in a state."""

    def __init__(
        self,
        translator: Translator,
        names: Names,
        transients: Mapping[str, Expression],
        in_state: Mapping[str, Expression],
    ) -> None:
        self._translator, self._names = translator, names
        self._transients, self._in_state = transients, in_state
        self._on_edges: set[str] = set()
        # PRISM's syntax can only name a reward, so each numeric transient variable is one.
        self.rewards = {
            text: self._reward(name(text, value.type), ["steps", "exit"])
            for text, value in transients.items()
            if value.type is not Type.BOOL
        }

    def read(self, properties: Json, commands: Sequence[Command]) -> dict[str, str | InputError]:
        """A fault in a property counts only once that property is chosen."""
        self._on_edges = {a.variable for c in commands for b in c.branches for a in b.assignments}
        states = {"initial": '"init"', "deadlock": '"deadlock"'}
        self._translator.states = {key: name(text, Type.BOOL) for key, text in states.items()}
        texts: dict[str, str | InputError] = {}
        for json in properties:
            try:
                texts[json["name"]] = self._property(json["expression"])
            except InputError as error:
                texts[json["name"]] = type(error)(f"the property {json['name']}: {error}")
        return texts

    def _property(self, node: Json) -> str:
        operator = _operator(node)
        if operator == "filter":
            inner = self._property(node["values"])
            if _operator(node["states"]) == "initial":  # a tree is held to every initial state
                return inner
            function = _FILTERS.get(node["fun"], node["fun"])
            return f"filter({function}, {inner}, {self._text(node['states'])})"
        if operator in _RELATIONS:
            query, limit = node["left"], node["right"]
            if _operator(limit) in _QUERIES:
                query, limit, operator = limit, query, _MIRRORED[operator]
            if _operator(query) in _QUERIES:
                threshold = _RELATIONS[operator] + self._text(limit)
                return self._property(query).replace("=?", threshold, 1)
        if operator not in _QUERIES:
            raise UnsupportedError(f"the operator {operator or node} is not supported here")
        if operator.startswith("E"):
            return self._expectation(node)
        if operator.startswith("S") and self._term(node["exp"]).type is not Type.BOOL:
            reward = self._structure({"accumulate": ["exit"], **node})
            return f'R{{"{reward}"}}{operator[1:]}=? [S]'
        return f"{operator}=? [{self._path(node['exp'], bare=True)}]"

    def _path(self, node: Json, bare: bool = False) -> str:
        if not _is_temporal(node):
            return self._text(node)
        operator = node["op"]
        if operator == "U" and node["left"] is True:
            text = f"F{self._bounds(node)} {self._path(node['right'])}"
        elif operator in ("F", "G", "¬"):
            prefix = "!" if operator == "¬" else f"{operator}{self._bounds(node)} "
            text = prefix + self._path(node["exp"])
        elif operator in _CONNECTIVES:
            symbol = _CONNECTIVES[operator] + self._bounds(node)
            text = f"{self._path(node['left'])} {symbol} {self._path(node['right'])}"
        else:
            raise UnsupportedError(f"the operator {operator} is not supported over paths")
        return text if bare else f"({text})"

    def _expectation(self, node: Json) -> str:
        direction, counted = node["op"][1:], node.get("accumulate")
        for instant in ("time-instant", "reward-instants"):
            if instant in node:
                raise UnsupportedError(f"{instant} is not supported; step-instant is")
        if "reach" in node and "step-instant" in node:
            raise UnsupportedError("step-instant together with reach is not supported")
        if not counted and "step-instant" not in node:
            raise UnsupportedError(
                'an expectation without "accumulate" is not supported; say whether the reward '
                'counts on "steps" or on "exit"'
            )
        if not counted:
            reward = self._structure({**node, "accumulate": ["exit"]})
            return f'R{{"{reward}"}}{direction}=? [I={self._text(node["step-instant"])}]'
        if "reach" in node and self._term(node["exp"]) is ONE and len(_counted(node)) == 1:
            return f"T{direction}=? [F {self._text(node['reach'])}]"
        path = "C"
        if "reach" in node:
            path = f"F {self._text(node['reach'])}"
        elif "step-instant" in node:
            path = f"C<={self._text(node['step-instant'])}"
        return f'R{{"{self._structure(node)}"}}{direction}=? [{path}]'

    def _bounds(self, node: Json) -> str:
        if "time-bounds" in node:
            raise UnsupportedError("time-bounds are not supported, since an MDP has only steps")
        intervals = [("steps", node["step-bounds"])] if "step-bounds" in node else []
        for bound in node.get("reward-bounds", []):
            intervals.append((f'rew{{"{self._structure(bound)}"}}', bound["bounds"]))
        bounds = [
            f"{what}{sign}{'' if ends.get(f'{end}-exclusive') else '='}{self._text(ends[end])}"
            for what, ends in intervals
            for end, sign in (("lower", ">"), ("upper", "<"))
            if end in ends
        ]
        if len(bounds) == 1 and bounds[0].startswith("steps"):
            return bounds[0].removeprefix("steps")
        return f"^{{{', '.join(bounds)}}}" if bounds else ""

    def _structure(self, use: Json) -> str:
        """The name of a structure that counts the expression where `use` accumulates it."""
        counted, e = _counted(use), self._term(use["exp"])
        if e.type is Type.BOOL:
            raise InputError(f"a reward must be a number, but `{e}` is true or false")
        stem = "reward"
        if e.operator == "name" and (stem := e.value) in self._transients:
            zero = {
                "steps": stem not in self._on_edges and self._transients[stem] is ZERO,
                "exit": self._in_state[stem] is ZERO,
            }
            if all(zero[kind] for kind in zero if kind not in counted):
                return stem
        wish = "_".join([stem if stem in self._transients else "reward", *counted])
        text = identifier(wish, {*self.rewards, *self._translator.scope.meanings})
        self.rewards[text] = self._reward(e, counted)
        return text

    def _reward(self, e: Expression, counted: list[str]) -> Reward:
        """ "exit" reads the state that a step leaves, and "steps" what the step has assigned."""
        items = (RewardItem(None, TRUE, e.substitute(self._in_state)),) * ("exit" in counted)
        return Reward(items, e if "steps" in counted else ZERO)

    def _term(self, node: Json) -> Expression:
        return scalar(self._translator.term(node, self._names))

    def _text(self, node: Json) -> str:
        e = self._term(node)
        boolean = (text for text, value in self._transients.items() if value.type is Type.BOOL)
        return show(e.substitute({text: name(f'"{text}"', Type.BOOL) for text in boolean}), ATOM)


def _operator(node: Json) -> str:
    return node.get("op", "") if isinstance(node, dict) else ""


def _is_temporal(node: Json) -> bool:
    stack = [node]
    while stack:
        if _operator(part := stack.pop()) in _TEMPORAL:
            return True
        stack += part.values() if isinstance(part, dict) else ()
    return False


def _counted(use: Json) -> list[str]:
    kinds = use.get("accumulate") or []
    if not (counted := [kind for kind in ("steps", "exit") if kind in kinds]):
        raise UnsupportedError('"accumulate" must have "steps" or "exit": in an MDP no time passes')
    return counted
