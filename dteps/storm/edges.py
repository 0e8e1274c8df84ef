"""The order in which Storm numbers the edges of a JANI automaton, which tree files rely on."""

import json
from collections.abc import Sequence

import stormpy as sp

from dteps.storm.chatter import quiet


@quiet()
def edge_order(keys: Sequence[tuple[int, int]]) -> list[int]:
    """From each edge's location and action (0 if silent), the edges in Storm's order.

    Storm's sort is not stable, so the only way to its result is to let it sort a bare automaton.
    """
    if len(set(keys)) == len(keys):
        return sorted(range(len(keys)), key=keys.__getitem__)
    locations, actions = (max(column) + 1 for column in zip(*keys, strict=True))
    edges = [
        {"location": f"l{at}", "destinations": [{"location": "l0", "probability": {"exp": n + 1}}]}
        | ({"action": f"a{action}"} if action else {})
        for n, (at, action) in enumerate(keys)
    ]
    automaton = {
        "name": "bare",
        "locations": [{"name": f"l{at}"} for at in range(locations)],
        "initial-locations": ["l0"],
        "edges": edges,
    }
    document = {
        "jani-version": 1,
        "name": "bare",
        "type": "mdp",
        "actions": [{"name": f"a{action}"} for action in range(1, actions)],
        "automata": [automaton],
        "system": {"elements": [{"automaton": "bare"}]},
    }
    model, _ = sp.parse_jani_model_from_string(json.dumps(document))
    chances = (edge.destinations[0].probability for edge in model.automata[0].edges)
    return [round(chance.evaluate_as_double()) - 1 for chance in chances]
