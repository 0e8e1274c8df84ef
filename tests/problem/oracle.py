"""Random models and formulas, and what Storm alone says about them."""

from fractions import Fraction

import stormpy as sp

from dteps.mdp.solution import solve


def storm_optimum(path, text, constants=""):
    program = sp.parse_prism_program(str(path), simplify=False)
    program, (prop,) = sp.instantiate_constants(
        program, constants, [sp.parse_property(text, program)]
    )
    options = sp.BuilderOptions([prop], sp.io.SymbolicModelDescription(program))
    model = sp.build_model[sp.Rational](program, options=options)
    result = sp.model_checking(
        model, prop, only_initial_states=True, environment=sp.environments.exact()
    )
    return [Fraction(str(result[state].value)) for state in sorted(model.initial_states)]


def optimum(instance):
    """The exact optimum of the posed problem in each initial state, and its solution."""
    mdp, objective = instance.problem.mdp, instance.problem.objective
    solution = solve(mdp, objective, exact=True)
    values = solution.exact[solution.equations.node[mdp.initial]]
    values = [Fraction(str(value)) for value in values]
    return [1 - value if objective.complement else value for value in values], solution


def random_model(rng):
    """Three states lead into two closed parts, so that optima are often proper fractions.

    The larger part is mostly a hub with a spoke for each label, where memory pays.
    """
    parts = [range(3), range(3, 7), range(7, 9)]
    lines, rewards = ["mdp", "module m", "  s : [0..8] init 0;"], []
    for part in parts:
        for state in part:
            for i, action in enumerate("uvw"[: 3 if state == 3 else rng.randint(1, 2)]):
                a, b = rng.choice(part), rng.choice(part)
                if state in parts[1] and rng.random() < 0.9:
                    a, b = (4 + i, 3) if state == 3 else (3, state)
                if state < 3 and rng.random() < 0.8:
                    a, b = rng.choice([a, rng.choice(parts[1])]), rng.choice(parts[2])
                p = rng.randint(1, 4)
                split = state < 3 or rng.random() < 0.4
                update = f"{p}/5 : (s'={a}) + {5 - p}/5 : (s'={b})" if split else f"(s'={a})"
                lines.append(f"  [{action}] s={state} -> {update};")
                rewards.append(f"  [{action}] s={state} : {rng.choice(['0', '1', '2', '1/2'])};")
    lines += ["endmodule", 'rewards "r"', *rewards, "  s=1 : 1;", "endrewards"]
    for spoke, label in enumerate("abc", 4):
        chosen = {spoke, *rng.sample(range(1, 9), rng.randint(0, 1))}
        lines.append(f'label "{label}" = {" | ".join(f"s={s}" for s in sorted(chosen))};')
    return "\n".join(lines)


COSAFE = ["F {}", "{} U {}", "X X {}", "F ({} & (F {}))", "F ({} & (X {}))"]
SAFE = ["G {}", "G (!{} | (X {}))", "G (!{} | (G {}))"]
OTHERS = ["G F {}", "F G {}", "G (!{} | (F {}))", "G F ({} & (X {}))", "{} U ({} U (G {}))"]


def random_formula(rng):
    """Two or three patterns, fully bracketed, in the operators that Storm reads."""
    patterns = rng.choice([COSAFE, SAFE, OTHERS, COSAFE + SAFE + OTHERS])

    def pattern():
        atoms = rng.sample(['"a"', '"b"', '"c"', '(!"a")', '(!"b")', "(s<7)"], 3)
        return f"({rng.choice(patterns).format(*atoms)})"

    formula = f"{pattern()} {rng.choice('&&&|')} {pattern()}"
    return f"({formula}) {rng.choice('&|')} !{pattern()}" if rng.random() < 0.3 else formula


def random_errand(rng):
    """Two places to visit, once or for ever, under a rule that a random walk would break."""
    a, b, c = rng.sample(['"a"', '"b"', '"c"'], 3)
    visits = " & ".join(f"({rng.choice(['F', 'G F', 'G F'])} {place})" for place in (a, b))
    rules = [
        f"G !{c}",
        f"F G !{c}",
        f"G (!{a} | (X X !{c}))",
        f"!{b} U {a}",
        f"G (!{c} | (X X {a}))",
    ]
    return f"{visits} & ({rng.choice(rules)})"
