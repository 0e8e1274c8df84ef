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
    """Three states that lead into two closed parts, so that optima are often proper fractions."""
    parts = [range(3), range(3, 7), range(7, 9)]
    lines, rewards = ["mdp", "module m", "  s : [0..8] init 0;"], []
    for part in parts:
        for state in part:
            for action in "uvw"[: rng.randint(1 + (state < 7), 3)]:
                a, b = rng.choice(part), rng.choice(part)
                if state < 3 and rng.random() < 0.8:
                    a, b = rng.choice([a, rng.choice(parts[1])]), rng.choice(parts[2])
                p = rng.randint(1, 4)
                split = state < 3 or rng.random() < 0.4
                update = f"{p}/5 : (s'={a}) + {5 - p}/5 : (s'={b})" if split else f"(s'={a})"
                lines.append(f"  [{action}] s={state} -> {update};")
                rewards.append(f"  [{action}] s={state} : {rng.choice(['0', '1', '2', '1/2'])};")
    lines += ["endmodule", 'rewards "r"', *rewards, "  s=1 : 1;", "endrewards"]
    for label in "abc":
        chosen = {rng.choice(parts[1]), *rng.sample(range(1, 9), rng.randint(0, 3))}
        lines.append(f'label "{label}" = {" | ".join(f"s={s}" for s in sorted(chosen))};')
    return "\n".join(lines)


PATTERNS = [
    "F {}",
    "G F {}",
    "F G {}",
    "G {}",
    "{} U {}",
    "X X {}",
    "F ({} & (F {}))",
    "G (!{} | (F {}))",
    "G (!{} | (X {}))",
    "G F ({} & (X {}))",
    "{} U ({} U (G {}))",
]


def random_formula(rng):
    """Two or three patterns, fully bracketed, in the operators that Storm reads."""

    def pattern():
        atoms = rng.sample(['"a"', '"b"', '"c"', '(!"a")', '(!"b")', "(s<7)"], 3)
        return f"({rng.choice(PATTERNS).format(*atoms)})"

    formula = f"{pattern()} {rng.choice('&&&|')} {pattern()}"
    return f"({formula}) {rng.choice('&|')} !{pattern()}" if rng.random() < 0.3 else formula
