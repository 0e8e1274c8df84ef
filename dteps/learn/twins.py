"""States that no tree can tell apart. Only a model that lists its states can have them."""

import numpy as np

from dteps.errors import InputError
from dteps.formats.boxes import kinds
from dteps.learn.samples import Samples
from dteps.learn.vocabulary import Vocabulary
from dteps.problem.instance import Instance
from dteps.tree.text import UNIFORM, valuation

LISTED = 4  # states in the message


def refuse_twins(samples: Samples, vocabulary: Vocabulary, instance: Instance) -> None:
    """Raise if states with the same values have no allowed action in common."""
    if (numbers := instance.built.listed) is None:
        return
    problem, states = instance.problem, vocabulary.states[samples.row]
    choosing = np.flatnonzero(problem.mdp.fanout[states] > 1)
    states, allowed = states[choosing], samples.allowed[samples.kind[choosing]]
    allowed[:, : samples.default] = False
    group = kinds(problem.columns(states), len(states))
    common = np.ones((group.max(initial=-1) + 1, allowed.shape[1]), bool)
    np.logical_and.at(common, group, allowed)
    if not (torn := ~common.any(axis=1) & (np.bincount(group) > 1)).any():
        return
    names, needs = np.array([UNIFORM, *(name for name, _ in vocabulary.actions)]), []
    left = np.ones(allowed.shape[1], bool)
    for row in np.flatnonzero(group == torn.argmax()):
        if (left & ~allowed[row]).any():
            left &= allowed[row]
            state = instance.product.state[states[row]] if instance.product else states[row]
            needs.append(f"state {numbers[state]} needs {' or '.join(names[allowed[row]])}")
    values = {name: column.item() for name, column in problem.columns(states[[row]]).items()}
    raise InputError(
        f"{instance.source.path}: states with the same features ({valuation(values)}) need "
        f"different actions to be optimal: {', and '.join(needs[:LISTED])}. No tree within eps "
        "was found. Add a feature that tells them apart, or allow a larger eps"
    )
