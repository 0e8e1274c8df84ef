"""The text of a PRISM model as data, with its formulas expanded and its modules renamed."""

from dataclasses import dataclass, field
from typing import NamedTuple

from tests.oracle.expressions import evaluate, expand, rename
from tests.oracle.syntax import END, InvalidError, Parser
from tests.oracle.systems import parse_system


class Variable(NamedTuple):
    name: str
    bounds: tuple  # the expressions (low, high), or () for a Boolean
    initial: tuple  # an expression, or None


class Command(NamedTuple):
    name: str  # module#position
    label: str  # "" if it has none
    guard: tuple
    branches: list  # of (probability, {variable: expression})


class Module(NamedTuple):
    variables: list
    commands: list


class Reward(NamedTuple):
    label: str  # None for a state reward, "" for the unlabelled choices
    guard: tuple
    amount: tuple


@dataclass
class Model:
    constants: dict = field(default_factory=dict)  # name: value
    formulas: dict = field(default_factory=dict)
    labels: dict = field(default_factory=dict)
    globals: list = field(default_factory=list)
    modules: dict = field(default_factory=dict)
    rewards: dict = field(default_factory=dict)  # name, or "" for none: list of Reward
    systems: dict = field(default_factory=dict)  # name, or None for none: term
    init: tuple = None

    @property
    def variables(self):
        return self.globals + [v for module in self.modules.values() for v in module.variables]


def parse_model(text, constants=None):
    """Read an MDP. `constants` has the values of those that the text leaves open."""
    parser = ModelParser(text)
    while parser.peek() != END:
        parser.declaration()
    model = parser.model

    def plain(expression):
        return expand(expression, model.formulas)

    definitions = model.formulas | parser.constants
    model.constants = dict(constants or {})
    for name, definition in parser.constants.items():
        model.constants[name] = evaluate(expand(definition, definitions), constants or {})
    model.labels = {name: plain(condition) for name, condition in model.labels.items()}
    model.globals = [rewrite_variable(variable, plain, {}) for variable in model.globals]
    model.init = model.init and plain(model.init)
    for rewards in model.rewards.values():
        rewards[:] = [Reward(label, plain(guard), plain(n)) for label, guard, n in rewards]
    for name, module in model.modules.items():
        model.modules[name] = module and rewrite_module(name, module, plain, {})
    # A copy renames what the formulas of its original stand for.
    for name, (original, names) in parser.copies.items():
        if not model.modules.get(original):
            raise InvalidError(f"{name} copies the unknown module {original}")
        model.modules[name] = rewrite_module(name, model.modules[original], plain, names)
    return model


def rewrite_variable(variable, plain, names):
    return Variable(
        names.get(variable.name, variable.name),
        tuple(rename(plain(bound), names) for bound in variable.bounds),
        variable.initial and rename(plain(variable.initial), names),
    )


def rewrite_module(name, module, plain, names):
    """Apply `plain` to each expression, then rename, and name the commands after `name`."""

    def rewrite(expression):
        return rename(plain(expression), names)

    commands = []
    for position, (_, label, guard, branches) in enumerate(module.commands, 1):
        branches = [
            (rewrite(probability), {names.get(v, v): rewrite(e) for v, e in update.items()})
            for probability, update in branches
        ]
        label = names.get(label, label)
        commands.append(Command(f"{name}#{position}", label, rewrite(guard), branches))
    return Module([rewrite_variable(v, plain, names) for v in module.variables], commands)


class ModelParser(Parser):
    def __init__(self, text):
        super().__init__(text)
        self.model = Model()
        self.constants = {}  # name: expression
        self.copies = {}  # name: (the original's name, {old: new})

    def declaration(self):
        model = self.model
        match self.take():
            case "mdp" | "nondeterministic":
                pass
            case "const" | "rate" | "prob":
                self.accept("int", "double", "bool")
                name = self.name()
                if not self.accept(";"):
                    self.constants[name] = self.between("=", ";")
            case "formula":
                name = self.name()
                model.formulas[name] = self.between("=", ";")
            case "label":
                name = self.quoted()
                model.labels[name] = self.between("=", ";")
            case "global":
                model.globals.append(self.variable())
            case "module":
                self.module()
            case "rewards":
                rewards = model.rewards[self.quoted() or ""] = []
                while not self.accept("endrewards"):
                    label = self.label() if self.peek() == "[" else None
                    rewards.append(Reward(label, self.expression(), self.between(":", ";")))
            case "init":
                model.init = self.expression()
                self.expect("endinit")
            case "system":
                # A name in quotes is this system's own if a term follows it, or else a reference.
                is_named = self.peek(1) not in ("|", "/", "{", "endsystem")
                name = self.quoted() if is_named else None
                model.systems[name] = parse_system(self)
                self.expect("endsystem")
            case other:
                raise InvalidError(f"no declaration of an MDP starts with {other}")

    def between(self, opening, closing):
        self.expect(opening)
        expression = self.expression()
        self.expect(closing)
        return expression

    def variable(self):
        name, bounds = self.name(), ()
        self.expect(":")
        if not self.accept("bool"):
            bounds = (self.between("[", ".."), self.expression())
            self.expect("]")
        initial = self.expression() if self.accept("init") else None
        self.expect(";")
        return Variable(name, bounds, initial)

    def module(self):
        name, module = self.name(), None
        if self.accept("="):
            original = self.name()
            self.expect("[")
            self.copies[name] = (original, dict(self.separated(self.renaming)))
            self.expect("]")
        else:
            module = Module([], [])
            while self.peek(1) == ":":
                module.variables.append(self.variable())
            while self.peek() == "[":
                module.commands.append(self.command())
        self.expect("endmodule")
        self.model.modules[name] = module

    def renaming(self):
        old = self.name()
        self.expect("=")
        return old, self.name()

    def label(self):
        self.expect("[")
        label = "" if self.peek() == "]" else self.name()
        self.expect("]")
        return label

    def command(self):
        label, guard = self.label(), self.expression()
        self.expect("->")
        if self.peek(1).endswith("'") or (self.peek(), self.peek(1)) == ("true", ";"):
            branches = [(("value", 1), self.update())]
        else:
            branches = self.separated(self.branch, "+")
        self.expect(";")
        return Command(None, label, guard, branches)

    def branch(self):
        probability = self.expression()
        self.expect(":")
        return probability, self.update()

    def update(self):
        return {} if self.accept("true") else dict(self.separated(self.assignment, "&"))

    def assignment(self):
        self.expect("(")
        if not self.peek().endswith("'"):
            self.fail("a primed variable")
        return self.take()[:-1], self.between("=", ")")
