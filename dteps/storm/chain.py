"""Storm's own exact check of a formula of LTL on a Markov chain given as arrays."""

from collections.abc import Mapping
from fractions import Fraction

import numpy as np
import stormpy as sp

from dteps.mdp.model import Rationals
from dteps.storm.bits import to_bits
from dteps.storm.chatter import quiet
from dteps.support.arrays import Bools, Ints, Objects


@quiet()
def probabilities(
    source: Ints,
    target: Ints,
    probability: Objects,
    initial: Ints,
    labels: Mapping[str, Bools],
    formula: str,
) -> list[Fraction]:
    """The probability of a path formula from each initial state.

    Every state must be the source of a transition. Parallel transitions add up.
    """
    size = int(source.max()) + 1
    order = np.lexsort((target, source))
    source, target, probability = source[order], target[order], probability[order]
    first = np.flatnonzero(np.diff(source * size + target, prepend=-1))
    summed = Rationals.of(np.add.reduceat(probability, first))
    numbers = [sp.Rational(str(number)) for number in summed.table]
    builder = sp.datastructures.SparseMatrixBuilder[sp.Rational](force_dimensions=False)
    entries = zip(
        source[first].tolist(), target[first].tolist(), summed.codes.tolist(), strict=True
    )
    for row, column, code in entries:
        builder.add_next_value(row, column, numbers[code])

    labeling = sp.models.StateLabeling(size)
    for label, states in {**labels, "init": np.isin(np.arange(size), initial)}.items():
        labeling.add_label(label)
        labeling.set_states(label, to_bits(states))
    parts = sp.models.SparseModelComponents[sp.Rational](
        transition_matrix=builder.build(size, size), state_labeling=labeling
    )
    result = sp.model_checking(
        sp.models.SparseDtmc[sp.Rational](parts),
        sp.parse_property(f"P=? [{formula}]"),
        only_initial_states=True,
        environment=sp.environments.exact(),
    )
    return [Fraction(str(result[state].value)) for state in initial.tolist()]
