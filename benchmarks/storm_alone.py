"""Has Storm parse, build and solve. Arguments: MODEL PROPERTY CONSTANTS exact|float"""

import sys
from pathlib import Path

import stormpy


def solve(model: str, query: str, constants: str, arithmetic: str) -> None:
    if model.endswith(".jani"):
        source, named = stormpy.parse_jani_model_from_string(Path(model).read_text("utf-8-sig"))
        properties = [candidate for candidate in named if candidate.get_name() == query]
    else:
        source = stormpy.parse_prism_program(model, simplify=False)
        properties = [stormpy.parse_property(query, source)]
    source, properties = stormpy.instantiate_constants(source, constants, properties)
    options = stormpy.BuilderOptions(properties, stormpy.io.SymbolicModelDescription(source))
    exact = arithmetic == "exact"
    mdp = stormpy.build_model[stormpy.Rational if exact else float](source, options=options)
    settings = {"environment": stormpy.environments.exact()} if exact else {}
    stormpy.model_checking(mdp, properties[0], only_initial_states=True, **settings)


if __name__ == "__main__":
    solve(*sys.argv[1:])
