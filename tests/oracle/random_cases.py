"""A seeded case: a model, a property and a tree."""

import json
import random
from dataclasses import dataclass
from math import inf

from tests.oracle.mdp import Mdp, build
from tests.oracle.random_expressions import Expressions, Term
from tests.oracle.random_models import RandomModel
from tests.oracle.solver import optimum

EXACT_KINDS = ["F", "F", "U", "G", "R F", "R F"]  # those that PRISM's exact engine has
KINDS = [*EXACT_KINDS, "F<=", "C<=", "C"]
MIN_STATES = 6
MODELS, PROPERTIES = 4, 4  # how many to try for an optimum that is not trivial
ANY_OPTIMUM = 0.1  # the share of cases that take the first, since 0, 1 and inf need tests too


@dataclass
class Case:
    seed: int
    model: str
    property: str
    tree: str  # the text of a tree file
    mdp: Mdp
    optimum: list  # in each initial state
    prism_engine: str  # "exact", or "sparse" if doubles round no comparison of this model
    prism_model: str  # the same MDP, with rounded sums scaled in the text
    prism_property: str  # `property` if that engine has it, or else another


def random_case(seed):
    rng = random.Random(seed)
    kind, direction = rng.choice(KINDS), rng.choice(["max", "min"])
    take_first = rng.random() < ANY_OPTIMUM
    for attempt in range(MODELS * PROPERTIES):
        if attempt % PROPERTIES == 0:
            model, mdp = model_with_choices(rng)
        property = random_property(model, kind, direction)
        values = optimum(mdp, property)
        if take_first or not is_trivial(property, values):
            break

    engine, prism_property = "exact", property
    if model.dyadic:
        # The explicit engine has no system blocks, and holds that 0/-2 = 0 is false.
        engine = "sparse"
        if (kind, direction) == ("C", "min"):
            prism_property = property.replace("min=?", "max=?")
    elif kind not in EXACT_KINDS:
        prism_property = random_property(model, "R F", direction)
    tree = random_tree(model, mdp)
    return Case(
        seed, model.text, property, tree, mdp, values, engine, model.scaled_text, prism_property
    )


def is_trivial(property, values):
    return all(value in ((0, 1) if property.startswith("P") else (0, inf)) for value in values)


def model_with_choices(rng):
    while True:
        model = RandomModel(rng)
        mdp = build(model.text)
        if len(mdp.states) >= MIN_STATES and any(len(choices) > 1 for choices in mdp.choices):
            return model, mdp


def random_property(model, kind, direction):
    rng, expressions = model.rng, model.expressions

    def condition():
        return Term('"good"') if rng.random() < 0.25 else expressions.boolean(rng.randint(0, 2))

    name, domain = rng.choice(model.progress)
    end = rng.choice([Term('"stopped"'), expressions.binary(name, "=", domain[-1])])
    goal = expressions.binary(end, "&", condition())
    structure = rng.choice(model.structures)
    unnamed = not structure or (len(model.structures) == 1 and rng.random() < 0.5)
    reward = "R" if unnamed else f'R{{"{structure}"}}'
    steps = rng.choice([0, 1, 2, 3, 3, 4, 4, 5, 6])
    match kind:
        case "F":
            head, path = "P", f"F {goal}"
        case "U":
            head, path = "P", f"{condition()} U {rng.choice([end, goal])}"
        case "G":
            head, path = "P", f"G {expressions.binary(end, '=>', condition())}"
        case "F<=":
            head, path = "P", f"F<={steps} {rng.choice([end, goal])}"
        case "R F":
            either = expressions.binary(end, "|", condition())
            head, path = reward, f"F {rng.choice([end, either])}"
        case "C<=":
            head, path = reward, f"C<={steps}"
        case "C":
            head, path = reward, "C"
    return f"{head}{direction}=? [{path}]"


def random_tree(model, mdp):
    """A tree file over the variables and constants, at times with a step counter."""
    rng = model.rng
    expressions = Expressions(rng, model.dyadic)
    for variable in model.variables:
        expressions.add_variable(*variable)
    for kind, names in model.expressions.names.items():
        for name in names:
            if name in mdp.model.constants:
                expressions.names[kind].append(name)
                for sample in expressions.samples:
                    sample[name] = mdp.model.constants[name]
    file = {"format": "dteps-tree", "version": 1}
    if rng.random() < 0.1:
        file["memory"] = {"counters": [{"name": "steps_left", "initial": 2}]}
        expressions.add_variable("steps_left", (0, 1, 2))

    choices = [choice for row in mdp.choices if len(row) > 1 for choice in row]
    actions = file["actions"] = {}

    def node(depth):
        if depth > 0 and (depth == 3 or rng.random() < 0.6):
            predicate = str(expressions.boolean(rng.randint(1, 2)))
            return {"if": predicate, "then": node(depth - 1), "else": node(depth - 1)}
        if rng.random() < 0.1:
            return {"action": None}
        name = f"action{len(actions)}"
        actions[name] = random_selector(rng, choices)
        return {"action": name}

    file["tree"] = node(3)
    return json.dumps(file, indent=1)


def random_selector(rng, choices):
    choice = rng.choice(choices)
    if choice.label and rng.random() < 0.6:
        return {"label": choice.label}
    # The format does not say to which module a hidden synchronisation belongs.
    is_clear = all(other.label or len(other.commands) == 1 for other in choices)
    if not choice.label and is_clear and rng.random() < 0.4:
        return {"module": min(choice.commands).partition("#")[0]}
    chosen = [choice, *rng.sample(choices, rng.randint(0, 1))]
    return {"commands": sorted({"+".join(sorted(other.commands)) for other in chosen})}
