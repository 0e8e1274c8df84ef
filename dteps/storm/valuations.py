"""The values of the variables in each state, and Storm's evaluation of predicates on them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import stormpy as sp

from dteps.mdp.problem import Variable
from dteps.storm.bits import from_bits
from dteps.storm.chatter import quiet
from dteps.storm.printing import show_constant
from dteps.storm.source import Source
from dteps.support.arrays import Bools, Ints


class Valuations:
    """Outlives Storm's model, of which it keeps only the packed states."""

    def __init__(self, source: Source, model: Any) -> None:
        self._source = source
        self._packed = model.state_valuations.select_entities(
            sp.datastructures.BitVector(model.nr_states, True)
        )
        self.variables = tuple(map(self._variable, source.description.variables))
        self._columns = {variable.name: variable.values for variable in self.variables}

    def _variable(self, declared: Any) -> Variable:
        variable = self._source.model.expression_manager.get_variable(declared.name)
        values: Ints
        if variable.has_boolean_type():
            values, low, high = from_bits(self._packed.get_boolean_values(variable)), 0, 1
        else:
            values = np.array(self._packed.get_int64_values(variable), np.int64)
            low = int(values.min()) if declared.low is None else declared.low
            high = int(values.max()) if declared.high is None else declared.high
            values = values.astype(np.min_scalar_type(min(low, -high - 1, -1)))
        return Variable(declared.name, values, low, high, declared.module, declared.family)

    def describe(self, state: int) -> str:
        values = (f"{v.name}={show_constant(v.values[state].item())}" for v in self.variables)
        return f"({', '.join(values)})"

    @quiet()
    def evaluate(self, expression: Any, states: Ints, extra: Mapping[Any, Ints]) -> Bools:
        """`extra` has a column, aligned with `states`, for each variable beyond the model's."""
        if len(states) == 0:
            return np.zeros(0, bool)
        names = {variable.name for variable in expression.get_variables()}
        extra = {variable: column for variable, column in extra.items() if variable.name in names}
        own = sorted(names - {variable.name for variable in extra})
        # States that agree on what the expression reads need only be asked once.
        columns = [self._columns[name][states] for name in own if name in self._columns]
        rows, inverse = _distinct([*columns, *extra.values()], len(states))
        selection = self._packed.select_entities(states[rows].tolist())
        if extra:
            selection = _extend(selection, {v: column[rows] for v, column in extra.items()})
        answer = self._source.scratch("answer", boolean=True)
        transformer = sp.models.ValuationTransformer(selection)
        transformer.add_expression(answer, expression)
        return from_bits(transformer.build(False).get_boolean_values(answer))[inverse]


def _extend(valuations: Any, columns: Mapping[Any, Ints]) -> Any:
    transformer = sp.models.ValuationTransformer(valuations)
    for variable in columns:
        manager = variable.manager
        blank = manager.boolean(False) if variable.has_boolean_type() else manager.integer(0)
        transformer.add_expression(variable, blank)
    extended = transformer.build(True)
    for variable, column in columns.items():
        boolean = variable.has_boolean_type()
        write = extended.write_bool_value if boolean else extended.write_int64_value
        for row, value in enumerate(column.tolist()):
            write(row, variable, value)
    return extended


def _distinct(columns: Sequence[Ints], length: int) -> tuple[Ints, Ints]:
    """One row for each distinct tuple of values, and for each row which of those it equals."""
    key, size = np.zeros(length, np.int64), 1
    for column in columns:
        low = int(column.min())
        width = int(column.max()) - low + 1
        if width > length:
            column, low, width = np.unique(column, return_inverse=True)[1], 0, length
        key, size = key * width + (column.astype(np.int64) - low), size * width
        if size > 4 * length:
            key, size = np.unique(key, return_inverse=True)[1], length
    example = np.full(size, -1)
    example[key] = np.arange(length)
    present = example >= 0
    return example[present], (np.cumsum(present) - 1)[key]
