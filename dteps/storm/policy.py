"""A first guess at an optimal controller, from a limited amount of Storm's value iteration."""

import numpy as np
import stormpy as sp

from dteps.mdp.model import Kind, Mdp, Objective
from dteps.storm.bits import from_bits
from dteps.storm.chatter import STORM_ERRORS, log, quiet, reason
from dteps.storm.umb import imported
from dteps.support.arrays import Ints

_WORK = 300_000_000  # branches that value iteration may visit, at about a nanosecond each
_FEWEST_SWEEPS = 50
_MOST_SWEEPS = 10_000


@quiet()
def guess_policy(mdp: Mdp, objective: Objective) -> Ints | None:
    """A choice per state. It is computed in doubles and may be cut short, so it proves nothing."""
    direction = "max" if objective.maximize else "min"
    if objective.kind is Kind.REACH:
        text = f'P{direction}=? [!"avoid" U "goal"]'
    elif objective.kind is Kind.COST:
        text = f'R{direction}=? [F "goal"]'
    else:
        return None
    environment = sp.Environment()
    sweeps = min(max(_WORK // len(mdp.target), _FEWEST_SWEEPS), _MOST_SWEEPS)
    environment.solver().min_max().maximal_number_of_iterations = sweeps
    try:
        model = imported(mdp, {"goal": objective.goal, "avoid": objective.avoid}, objective.reward)
        query = sp.parse_property(text)
        result = sp.model_checking(model, query, extract_scheduler=True, environment=environment)
        taken = from_bits(result.get_scheduler().compute_action_support(mdp.first_choice.tolist()))
    except STORM_ERRORS as error:
        log.info("no first guess at the controller: %s", reason(error))
        return None
    policy = mdp.first_choice[:-1].copy()
    choices = np.flatnonzero(taken)
    policy[mdp.owner[choices]] = choices
    return policy
