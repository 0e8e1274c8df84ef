"""Which optimal choices a controller can rely on. Inside an end component, not all of them."""

from typing import Protocol

from dteps.mdp import graph
from dteps.mdp.model import Mdp
from dteps.support.arrays import Bools, Floats, Ints


class Solved(Protocol):
    """What this module reads of a `Solution`, which in turn uses it for its controller."""

    @property
    def mdp(self) -> Mdp: ...
    @property
    def priority(self) -> Ints: ...
    @property
    def settled(self) -> Bools: ...
    @property
    def stuck(self) -> Floats: ...
    @property
    def infinite(self) -> Bools: ...


def progress(solution: Solved, choices: Bools) -> tuple[Bools, Bools]:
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
