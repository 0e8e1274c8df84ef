"""Random MDPs in the PRISM language that are valid in every state, reachable or not.

Each module has a variable that counts its progress, and stops when that is at its top. Most
commands may advance it, so runs tend to end, and where they end depends on the choices.
"""

import math
import re
from decimal import Decimal
from typing import NamedTuple

from tests.oracle.random_expressions import AND, Expressions, conditional, term
from tests.oracle.random_systems import random_system

MAX_STATES = 200
MAX_STATES_IF_TINY = 40  # tiny probabilities make fractions of thousands of digits
PLAIN_NAMES = [*"abcdefghkmnpqrstuvwxyz", "N", "K", "x1", "x_2", "_y", "e1", "done", "turn", "Fx"]
STORM_KEYWORDS = ["ma", "player", "endplayer", "smg", "lts", "ctmdp"]
ROUNDED = [["0.333333"] * 3, ["0.5", "0.499999"], ["0.666667", "0.333334"], ["0.999995"]]
SCALING = re.compile("«(.*?)»")  # marks what only PRISM's copy of the text has


class Variable(NamedTuple):
    name: str
    domain: tuple

    @property
    def is_bool(self):
        return isinstance(self.domain[0], bool)

    @property
    def at_lowest(self):
        return f"!{self.name}" if self.is_bool else f"{self.name}={self.domain[0]}"


class RandomModel:
    """`text` is the model. PRISM refuses rounded sums, so `scaled_text` divides them out."""

    def __init__(self, rng):
        self.rng = rng
        self.dyadic = rng.random() < 0.45
        self.has_system = self.dyadic and rng.random() < 0.45  # PRISM needs doubles for it
        self.tiny_left = 0 if self.dyadic or rng.random() < 0.6 else rng.randint(1, 2)
        self.leak = rng.choice([1, 1, 1, 0.8, 0.5])  # the share of commands that may advance
        self.free_names = PLAIN_NAMES + (STORM_KEYWORDS if rng.random() < 0.3 else [])
        rng.shuffle(self.free_names)
        self.expressions = Expressions(rng, self.dyadic)
        self.declarations, self.used_labels = [], []
        self.labels = [self.new_name() for _ in range(rng.randint(2, 3))]
        self.has_init_block = rng.random() < 0.2

        self.add_constants()
        self.plan_variables()
        self.add_formulas()
        self.add_modules()
        self.add_rest()
        rng.shuffle(self.declarations)
        header = rng.choice(["mdp", "mdp", "mdp", "nondeterministic", "// an MDP by default"])
        marked = "\n".join([header, *self.declarations, ""])
        self.text, self.scaled_text = SCALING.sub("", marked), SCALING.sub(r"\1", marked)

    def new_name(self):
        self.free_names.insert(0, self.free_names[-1] + "_")
        return self.free_names.pop()

    def constant(self, kind, definition):
        name = self.new_name()
        old_spelling = {"int": "const", "double": "prob", "bool": "const bool"}[kind]
        keyword = old_spelling if self.rng.random() < 0.1 else f"const {kind}"
        self.declarations.append(f"{keyword} {name} = {definition};")
        return name

    def add_constants(self):
        rng, expressions = self.rng, self.expressions
        for _ in range(rng.randint(1, 3)):
            kind = rng.choice(["int", "int", "double", "bool"])
            definition = expressions.of_kind(kind, rng.randint(0, 1))
            expressions.define(self.constant(kind, definition), kind, definition)
        self.chances = [self.constant("double", self.literal_chance()) for _ in range(2)]

    def plan_variables(self):
        """Choose all variables first, since any module may read any of them."""
        rng = self.rng

        def domain(size, may_be_bool=True):
            if may_be_bool and rng.random() < 0.4:
                return (False, True)
            low = rng.choice([-4, -3, -2, -2, -1, 0, 0, 1])
            return tuple(range(low, low + size))

        size = math.inf
        while not 12 <= size <= (MAX_STATES_IF_TINY if self.tiny_left else MAX_STATES):
            shapes = [
                [domain(rng.randint(2, 4), False)]
                + [domain(rng.randint(2, 4)) for _ in range(rng.choice([0, 1, 1, 2]))]
                for _ in range(rng.choice([2, 2, 3] if self.has_system else [1, 1, 2, 2, 3]))
            ]
            self.has_copy = rng.random() < 0.5  # then the last module is a copy of the first
            shapes += shapes[:1] if self.has_copy else []
            shared = [domain(rng.randint(2, 3))] if rng.random() < 0.4 else []
            size = math.prod(len(values) for shape in [*shapes, shared] for values in shape)
        self.globals = [Variable(self.new_name(), values) for values in shared]
        self.modules = {
            self.new_name(): [Variable(self.new_name(), values) for values in shape]
            for shape in shapes
        }
        self.variables = self.globals + [v for own in self.modules.values() for v in own]
        self.progress = [own[0] for own in self.modules.values()]
        for variable in self.variables:
            self.expressions.add_variable(*variable)

    def add_formulas(self):
        for _ in range(self.rng.randint(0, 3)):
            name, kind = self.new_name(), self.rng.choice(["int", "double", "bool", "bool"])
            definition = self.expressions.of_kind(kind, self.rng.randint(1, 2))
            self.declarations.append(f"formula {name} = {definition};")
            self.expressions.define(name, kind, definition)

    def declaration(self, variable):
        rng, (name, domain) = self.rng, variable
        if variable.is_bool:
            kind, initial = "bool", rng.choice(["true", "false", "1<2"])
        else:
            high = self.constant("int", domain[-1]) if rng.random() < 0.2 else domain[-1]
            kind = f"[{domain[0]}..{high}]"
            initial = domain[0] if variable in self.progress else rng.choice(domain)
        if self.has_init_block or rng.random() < 0.3:
            return f"{name} : {kind};"
        return f"{name} : {kind} init {initial};"

    def add_modules(self):
        names = list(self.modules)
        for name in names[:-1] if self.has_copy else names:
            own = self.modules[name]
            count = self.rng.randint(3, 5) if len(names) == 1 else self.rng.randint(2, 4)
            lines = [self.declaration(variable) for variable in own]
            lines += [self.command(own, always=position == 0) for position in range(count)]
            self.declarations.append("\n  ".join([f"module {name}", *lines]) + "\nendmodule")
            if self.has_copy and name == names[0]:
                self.add_copy(name, names[-1])

    def add_copy(self, original, copy):
        rng = self.rng
        both = zip(self.modules[original], self.modules[copy], strict=True)
        names = {old.name: new.name for old, new in both}
        if rng.random() < 0.6:
            names |= {new: old for old, new in names.items()}
        for label in list(self.used_labels):
            if rng.random() < 0.5:
                names[label] = rng.choice([*self.labels, self.new_name()])
                self.use_label(names[label])
        if rng.random() < 0.4:
            names[self.chances[0]] = self.chances[1]
        if rng.random() < 0.05:
            names["floor"] = "ceil"
        listed = ", ".join(f"{old}={new}" for old, new in names.items())
        self.declarations.append(f"module {copy} = {original} [{listed}] endmodule")

    def use_label(self, label):
        if label and label not in self.used_labels:
            self.used_labels.append(label)

    def command(self, own, always):
        """If `always`, it is enabled until the module stops."""
        rng, expressions, (counter, domain) = self.rng, self.expressions, own[0]
        label = rng.choice(self.labels) if rng.random() < (0.3 if always else 0.7) else ""
        self.use_label(label)
        guard = expressions.binary(counter, rng.choice(["<", "!="]), domain[-1])
        writable = own[1:] + ([] if label else self.globals)
        if rng.random() < self.leak:
            advance = [f"({counter}'={rng.choice([f'{counter}+1'] * 3 + [domain[-1]])})"]
        else:
            advance = []
        if not always or rng.random() < 0.2:
            condition = expressions.boolean(rng.randint(1, 2))
            if advance or rng.random() < 0.7:
                guard = expressions.binary(guard, "&", condition)
            else:
                guard = condition
        branches = []
        for probability in self.distribution():
            assigned = writable + ([own[0]] if not advance and rng.random() < 0.2 else [])
            update = advance + [self.assignment(v) for v in assigned if rng.random() < 0.7]
            branches.append((probability, " & ".join(update) or "true"))
            advance = []
        if branches[0][0] == "1" and rng.random() < 0.8:
            return f"[{label}] {guard} -> {branches[0][1]};"
        if rng.random() < 0.05 and not SCALING.search(str(branches[0][0])):
            # An update that is out of range only where it cannot happen.
            back = f"({counter}>{domain[0]} ? 0.25 : 0)"
            branches = [(f"(1-{back})*({p})", update) for p, update in branches]
            branches.append((back, f"({counter}'={counter}-1)"))
        listed = " + ".join(f"{probability} : {update}" for probability, update in branches)
        return f"[{label}] {guard} -> {listed};"

    def assignment(self, variable):
        rng, expressions, (name, domain) = self.rng, self.expressions, variable
        low, high = domain[0], domain[-1]
        if variable.is_bool:
            value = expressions.boolean(rng.randint(0, 2))
        elif (shape := rng.random()) < 0.55:
            wrapped = expressions.call("mod", expressions.integer(rng.randint(0, 2)), len(domain))
            value = expressions.binary(wrapped, "+", low) if low else wrapped
        elif shape < 0.75:
            value = f"max({low}, min({high}, {expressions.integer(2)}))"
        elif shape < 0.9:
            value = f"{name}>{low} ? {name}-1 : {high}"
        else:
            value = rng.choice(domain)
        return f"({name}'={value})"

    def literal_chance(self):
        if self.dyadic:
            return term(self.rng.choice(["0.5", "0.25", ".75", "0.125"]))
        if self.rng.random() < 0.3:
            return self.expressions.binary(self.rng.randint(1, 2), "/", self.rng.choice([3, 7]))
        return term(self.rng.choice(["0.1", "0.3", "0.5", "0.6", "0.9", "1e-2", "0.999"]))

    def chance(self):
        """A probability. Some depend on the state, and are 0 or 1 in some states."""
        rng, expressions = self.rng, self.expressions
        if self.tiny_left and rng.random() < 0.4:
            self.tiny_left -= 1
            tiny = term(f"1e-{rng.choice([7, 12, 17, 30, 100, 200])}")
            return tiny if rng.random() < 0.7 else expressions.binary(1, "-", tiny)
        match rng.choice(["literal", "literal", "literal", "constant", "?", "mod"]):
            case "constant":
                return term(rng.choice(self.chances))
            case "?":
                other = rng.choice([0, 1, self.literal_chance(), self.literal_chance()])
                return conditional(expressions.boolean(1), self.literal_chance(), other)
            case "mod":
                parts = 4 if self.dyadic else rng.randint(3, 5)
                count = expressions.call("mod", expressions.integer(1), parts)
                count = expressions.binary(count, "+", 1) if rng.random() < 0.6 else count
                return expressions.binary(count, "/", parts)
        return self.literal_chance()

    def distribution(self):
        rng, binary = self.rng, self.expressions.binary
        if rng.random() < 0.12:
            return ["1"]
        if rng.random() < 0.03:
            rounded = rng.choice(ROUNDED)
            return [f"{weight}«/{sum(map(Decimal, rounded))}»" for weight in rounded]
        first = self.chance()
        rest = binary(1, "-", first)
        if rng.random() < 0.75:
            return [first, rest]
        second = self.literal_chance()
        return [first, binary(rest, "*", second), binary(rest, "*", binary(1, "-", second))]

    def add_rest(self):
        rng, expressions = self.rng, self.expressions
        self.declarations += [f"global {self.declaration(v)}" for v in self.globals]
        if self.has_init_block:
            # All but one or two variables start at their lowest.
            others = [v for v in self.variables if v not in self.progress] or self.variables
            open_variables = rng.sample(others, min(len(others), rng.randint(1, 2)))
            parts = [v.at_lowest for v in self.variables if v not in open_variables]
            parts.append(f"({open_variables[0].at_lowest} | {expressions.boolean(1).at(AND)})")
            self.declarations.append(f"init {' & '.join(parts)} endinit")
        if self.has_system:
            modules = list(self.modules)
            self.declarations += random_system(rng, modules, self.used_labels, self.new_name())
        stopped = " | ".join(f"{name}={domain[-1]}" for name, domain in self.progress)
        self.declarations.append(f'label "stopped" = {stopped};')
        self.declarations.append(f'label "good" = {expressions.boolean(2)};')
        self.structures = rng.choice([[""], ["cost"], ["cost", "time"]])
        for name in self.structures:
            lines = [self.reward() for _ in range(rng.randint(2, 3))]
            head = f'rewards "{name}"' if name else "rewards"
            self.declarations.append("\n  ".join([head, *lines]) + "\nendrewards")

    def reward(self):
        rng, expressions = self.rng, self.expressions
        guard = expressions.boolean(1) if rng.random() < 0.6 else term("true")
        amount = rng.choice([1, 2, expressions.fraction(), None, None])
        if amount is None and rng.random() < 0.5:
            amount = expressions.call("mod", expressions.integer(2), 4)
        elif amount is None:
            amount = expressions.call("max", 0, expressions.real(2))
        if rng.random() < 0.65:
            return f"[{rng.choice(['', *self.used_labels])}] {guard} : {amount};"
        if rng.random() < 0.85:  # or else the total is likely to be infinite
            name, domain = rng.choice(self.progress)
            guard = expressions.binary(expressions.binary(name, "<", domain[-1]), "&", guard)
        return f"{guard} : {amount};"
