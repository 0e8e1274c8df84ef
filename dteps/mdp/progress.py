"""Which optimal choices a controller can rely on. Inside an end component, not all of them."""

from typing import TYPE_CHECKING

from dteps.mdp import graph
from dteps.support.arrays import Bools

if TYPE_CHECKING:
    from dteps.mdp.solution import Solution


def progress(solution: "Solution", choices: Bools) -> tuple[Bools, Bools]:
    """Of these optimal choices, those that make progress; and where a uniform choice does (EqVal).

    Any controller that keeps to both is optimal. Distances are measured only inside the end
    components that `choices` form, to their exits and havens: elsewhere nothing can get stuck.
    """
    mdp, priority = solution.mdp, solution.priority
    unsettled = ~solution.settled
    at_stake = choices & (unsettled & (solution.stuck > 0))[mdp.owner]
    # An infinite value needs a chance of arriving, so there the way out is no progress.
    endless = unsettled & solution.infinite
    circling = graph.end_components(mdp, at_stake)[1] | (at_stake & endless[mdp.owner])
    if not circling.any():
        return choices, mdp.all_choices(choices)
    exits = choices & ~circling
    sheltered, peaks = graph.havens(mdp, circling, priority)
    haven = mdp.any_choice(sheltered)
    circuit = peaks | graph.approaching(mdp, sheltered, mdp.any_choice(peaks))
    ends = haven | mdp.any_choice(exits)
    arriving = graph.approaching(mdp, circling & ~endless[mdp.owner], ends)
    if endless.any():
        arriving |= graph.approaching(mdp, circling & endless[mdp.owner], ends & solution.infinite)
    harmless = exits | sheltered | (choices & ~haven[mdp.owner])
    return exits | circuit | arriving, mdp.all_choices(harmless)
