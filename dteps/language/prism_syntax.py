"""A PRISM file as it is written: its declarations, before any name is looked up."""

from dataclasses import dataclass, field

from dteps.errors import InputError, UnsupportedError
from dteps.language.composition import System, read_system
from dteps.language.expression import ONE, Expression
from dteps.language.model import (
    Assignment,
    Branch,
    Command,
    Declaration,
    RewardItem,
    not_an_mdp,
)
from dteps.language.node import Type
from dteps.language.parser import hint_for, read_expression
from dteps.language.scope import Definition
from dteps.language.tokens import Cursor, Place

DEFINITIONS = ("const", "formula", "label", "rate", "prob")
_MODEL_TYPES = {
    **{kind: kind for kind in ("mdp", "dtmc", "ctmc", "ctmdp", "ma", "pomdp", "pta", "smg", "lts")},
    **{"nondeterministic": "mdp", "probabilistic": "dtmc", "stochastic": "ctmc"},
    **{"csg": "smg", "tsg": "smg", "player": "smg", "popta": "pomdp"},
    **{"observables": "pomdp", "observable": "pomdp"},
}
_AFTER_A_CONDITION = ("?", "&", "|", "=", "!=", "=>", "<=>", "xor")
_TYPES = {"int": Type.INT, "bool": Type.BOOL} | dict.fromkeys(("double", "rate", "prob"), Type.REAL)


@dataclass
class Module:
    name: str
    place: Place
    variables: list[Declaration] = field(default_factory=list)
    commands: list[Command] = field(default_factory=list)
    base: str | None = None  # the module of which it is a renamed copy
    renaming: dict[str, str] = field(default_factory=dict)


@dataclass
class Rewards:
    name: str
    place: Place
    items: list[tuple[RewardItem, Place]] = field(default_factory=list)


class Program(Cursor):
    """Reads the whole text on construction."""

    def __init__(self, text: str, title: str) -> None:
        super().__init__(text, title)
        self.definitions: list[Definition] = []
        self.globals: list[Declaration] = []
        self.modules: list[Module] = []
        self.rewards: list[Rewards] = []
        self.systems: list[System] = []
        self.initial: tuple[Expression, Place] | None = None
        self._remarks = {self.line_of(c): c.text.strip("/* \t") for c in self.comments}
        while self.peek().kind != "end":
            with (place := self.place()):
                self._declaration(place)

    def _declaration(self, place: Place) -> None:
        if self.sees(*DEFINITIONS):
            self.definitions.append(read_definition(self))
        elif kind := self.accept(*_MODEL_TYPES):
            if _MODEL_TYPES[kind] != "mdp":
                raise not_an_mdp(self.title, _MODEL_TYPES[kind])
        elif self.accept("global"):
            self.globals.append(self._variable(None))
        elif self.accept("module"):
            self.modules.append(self._module(place))
        elif self.accept("rewards"):
            self.rewards.append(self._rewards(place))
        elif self.accept("system"):
            self.systems.append(read_system(self, place))
        elif self.accept("init"):
            if self.initial:
                raise InputError("a model has at most one init block")
            self.initial = read_expression(self), place
            self.expect("endinit")
        else:
            raise self.unexpected("a declaration such as `module`, `const` or `rewards`")

    def _module(self, place: Place) -> Module:
        module = Module(self.identifier("the name of the module"), place)
        if self.accept("="):
            module.base = self.identifier("the module to rename")
            self.expect("[")
            while True:
                old, _, new = self.identifier("a name"), self.expect("="), self.identifier("a name")
                if module.renaming.setdefault(old, new) != new:
                    raise InputError(f"{old} is renamed twice")
                if self.expect(",", "]") == "]":
                    break
            self.expect("endmodule")
            return module
        while not self.accept("endmodule"):
            with (place := self.place()):
                if self.sees("["):
                    module.commands.append(self._command(module, place))
                elif self.peek(1).text == ":":
                    module.variables.append(self._variable(module.name))
                elif self.sees("invariant"):
                    raise not_an_mdp(self.title, "pta")
                else:
                    raise self.unexpected("a variable, a command or `endmodule`")
        return module

    def _variable(self, module: str | None) -> Declaration:
        place, name = self.place(), self.identifier("the name of a variable")
        self.expect(":")
        if self.sees("clock"):
            raise not_an_mdp(self.title, "pta")
        lower = upper = None
        if (kind := self.expect("[", "bool", "int")) == "[":
            lower, _, upper = read_expression(self), self.expect(".."), read_expression(self)
            self.expect("]")
        initial = read_expression(self) if self.accept("init") else None
        _semicolon(self)
        declared = _TYPES.get(kind, Type.INT)
        return Declaration(name, declared, lower, upper, initial, module, place=place)

    def _label(self) -> str:
        self.expect("[")
        label = "" if self.sees("]") else self.identifier("an action or `]`")
        self.expect("]")
        return label

    def _command(self, module: Module, place: Place) -> Command:
        first = self.line_of(self.peek())
        label, guard = self._label(), read_expression(self)
        if not self.accept("->"):
            raise self.unexpected("`->`", hint_for(self.peek()))
        branches = [self._branch()]
        while self.accept("+"):
            branches.append(self._branch())
        _semicolon(self)
        remark = self._remarks.get(first) or self._remarks.get(self.line_of(self.peek(-1)), "")
        position = len(module.commands) + 1
        return Command(module.name, position, label, guard, tuple(branches), place, remark)

    def _branch(self) -> Branch:
        probability = ONE
        certain = self.sees("true") and self.peek(1).text not in _AFTER_A_CONDITION
        if not certain and (self.peek().text, self.peek(2).text) != ("(", "'"):
            if self.sees("["):
                raise UnsupportedError("intervals of probabilities are not supported")
            probability = read_expression(self)
            if not self.accept(":"):
                raise self.unexpected("`:` after a probability", "an update looks like (x'=1)")
        assignments: list[Assignment] = []
        if self.accept("true"):
            return Branch(probability)
        while not assignments or self.accept("&"):
            self.expect("(")
            variable = self.identifier("a variable")
            self.expect("'")
            self.expect("=")
            assignments.append(Assignment(variable, read_expression(self)))
            self.expect(")")
        return Branch(probability, tuple(assignments))

    def _rewards(self, place: Place) -> Rewards:
        structure = Rewards(self.quoted("a name") if self.peek().kind == "label" else "", place)
        while not self.accept("endrewards"):
            with (place := self.place()):
                label = self._label() if self.sees("[") else None
                guard, _, amount = read_expression(self), self.expect(":"), read_expression(self)
                _semicolon(self)
            structure.items.append((RewardItem(label, guard, amount), place))
        return structure


def read_definition(cursor: Cursor) -> Definition:
    """A constant, formula or label, of a model or of a properties file."""
    with (place := cursor.place()):
        kind, declared = cursor.expect(*DEFINITIONS), None
        if kind == "label":
            bare = cursor.peek().kind == "name"  # Storm does without the quotes
            name = f'"{cursor.take().text if bare else cursor.quoted("the name of the label")}"'
        else:
            if kind != "formula":
                word = cursor.accept(*_TYPES) if kind == "const" else kind
                kind, declared = "const", _TYPES.get(word, Type.INT)
            name = cursor.identifier("a name")
        value = None
        if kind != "const" or cursor.sees("="):
            cursor.expect("=")
            value = read_expression(cursor)
        _semicolon(cursor)
    return Definition(kind, name, value, place, declared)


def _semicolon(cursor: Cursor) -> None:
    if cursor.accept(";"):
        return
    if cursor.line_of(cursor.peek()) > cursor.line_of(cursor.peek(-1)) or not cursor.peek().text:
        raise cursor.place(-1).error("syntax error: this line lacks its semicolon")
    raise cursor.unexpected("`;`", hint_for(cursor.peek()))
