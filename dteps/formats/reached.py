"""The part of a listed model that can be reached, in the form that building a program gives."""

from collections.abc import Sequence

import numpy as np

from dteps.formats.listing import Rewards
from dteps.formats.model import ListedModel
from dteps.mdp.graph import reachable
from dteps.mdp.model import Mdp, Rationals
from dteps.mdp.numbers import ZERO, Numbers
from dteps.mdp.problem import Origin
from dteps.mdp.transitions import Earnings, Transitions
from dteps.support.arrays import Bools, Ints, offsets, spans


def reached(model: ListedModel, rewards: Sequence[str], going: Bools) -> tuple[Ints, Transitions]:
    """Its states in the listing, and its transitions.

    A state that is not `going` has one choice, a loop without commands, as a deadlock has.
    """
    old = model.listing.mdp
    kept = reachable(old, going[old.owner])
    states, number = np.flatnonzero(kept), np.cumsum(kept, dtype=np.int32) - 1
    looping = (~going | (old.fanout == 0))[states]

    # A looping state borrows the one choice and the one branch of an added last state.
    first_choice = np.append(old.first_choice, old.choices + 1)
    first_branch = np.append(old.first_branch, len(old.target) + 1)
    rows = np.where(looping, old.states, states)
    branches = spans(first_branch, choices := spans(first_choice, rows))
    target = np.append(number[old.target], np.int32(0))[branches]
    target[branches == len(old.target)] = np.flatnonzero(looping)
    mdp = Mdp(
        offsets(np.diff(first_choice)[rows]),
        offsets(np.diff(first_branch)[choices]),
        target,
        _padded(old.probability, 1)[branches],
        number[old.initial],
    )

    known = [*(Origin(command.label, (command,)) for command in model.commands), Origin("", ())]
    command = np.append(model.command, len(model.commands))[choices]
    used, origin = np.unique(command, return_inverse=True)
    earning = np.where(going[states], states, old.states)
    earnings = {
        name: _earnings(model.listing.rewards[name], mdp, earning, choices, branches)
        for name in rewards
    }
    origins, deadlocks = tuple(known[n] for n in used), np.flatnonzero(looping & going[states])
    return states, Transitions(mdp, origins, origin.astype(np.int32), earnings, deadlocks)


def _earnings(paid: Rewards, mdp: Mdp, states: Ints, choices: Ints, branches: Ints) -> Earnings:
    numbers = Numbers()

    def codes(amounts: Rationals | None, rows: Ints) -> Ints:
        if amounts is None:
            return np.full(len(rows), ZERO, np.int32)
        padded = _padded(amounts, 0)
        return numbers.encode(padded.table)[padded.codes[rows]]

    state, exact = codes(paid.state, states), numbers.rationals
    choice = numbers.add(state[mdp.owner], codes(paid.choice, choices))
    if paid.branch is None:
        return Earnings(exact(choice), exact(state), None)
    width, first = np.diff(mdp.first_branch), mdp.first_branch[:-1]
    branch = numbers.add(choice.repeat(width), codes(paid.branch, branches))
    if (branch == branch[first].repeat(width)).all():
        return Earnings(exact(branch[first]), exact(state), None)
    mean = np.add.reduceat(mdp.probability.exact * exact(branch).exact, first)
    return Earnings(Rationals.of(mean), exact(state), exact(branch))


def _padded(numbers: Rationals, last: int) -> Rationals:
    return numbers.followed_by(Rationals.of([last]))
