"""A model as a PRISM program that has only one reading, for Storm to find its states.

Names are numbers, every operation has its parentheses, and conditions are decided in integers.
Only the graph matters, so a probability is 1 wherever the model's is not 0.

Storm's own listing of each state's values takes as long as its exploration. So each state earns
its values as a reward instead, packed into the digits of a few doubles.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from dteps.errors import UnsupportedError
from dteps.language.arithmetic import to_double
from dteps.language.expression import FALSE, TRUE, Expression, conjunction, literal, simplified
from dteps.language.lowering import Lowering
from dteps.language.model import Declaration, Model
from dteps.language.node import Type, fold
from dteps.language.steps import Move, Outcome, Step
from dteps.language.tokens import Place

EXACT_IN_DOUBLES = 2**50  # Storm computes in doubles; two bits are spare, for rounding down
UNBOUNDED = -(2**31), 2**31 - 1  # the range that Storm gives an `int`
WORD_BITS = 52  # a word is 1 more than its fields, since Storm omits a reward that is always 0
MAX_LENGTH = 200_000_000  # of the program, in characters
_FORMS = {
    "!": "(!{})",
    "neg": "(0-{})",
    "=>": "((!{})|{})",
    "<=>": "({}={})",
    "?": "({}?{}:{})",
    "checked": "{1}",
    "mod": "((({0}%{1})+{1})%{1})",  # Storm's own is wrong for negative multiples
    "round": "floor({}+0.5)",
    "div": "floor(({}+0.5)/{})",  # clear of the integers, however Storm rounds
    **{function: function + "({})" for function in ("floor", "ceil")},
    **{function: function + "({},{})" for function in ("min", "max", "pow", "log")},
}


def storm_ranges(model: Model) -> dict[str, tuple[int, int]]:
    """The declared bounds, and Storm's own where the model gives none."""
    least, most = UNBOUNDED
    return {
        name: (least if low is None else low, most if high is None else high)
        for name, (low, high) in model.ranges.items()
    }


class Field(NamedTuple):
    """Where a variable's distance from its lower bound stands."""

    word: int
    shift: int
    bits: int
    low: int


class Program:
    """The reward structure "w0" is the first word of a state, and so on."""

    def __init__(self, model: Model, moves: Sequence[Move], stop: Expression) -> None:
        self._model, self._ranges = model, storm_ranges(model)
        self._names = {v.name: f"v{number}" for number, v in enumerate(model.variables)}
        self._lowering = Lowering(self._ranges, model.constants, EXACT_IN_DOUBLES, lenient=True)
        self._texts: dict[Expression, str] = {}
        self._length = 0
        self.fields = _fields(self._ranges)
        self.text = "\n".join(self._lines(moves, stop)) + "\n"

    @property
    def in_doubles(self) -> list[Expression]:
        """The parts that Storm has to decide in doubles after all."""
        return self._lowering.left

    def _lines(self, moves: Sequence[Move], stop: Expression) -> Iterator[str]:
        model = self._model
        plain = model.restriction is TRUE and all(v.initial for v in model.variables)
        yield "mdp"
        yield from (self._declaration(variable, plain) for variable in model.variables)
        modules: dict[str, list[str]] = defaultdict(list)
        for number, move in enumerate(moves):
            action = f"a{number}" if len(move.parties) > 1 else ""
            for party in move.parties:
                going = simplified("!", stop) if party is move.parties[0] else TRUE
                lines = (self._command(action, step, going) for step in party)
                modules[party[0].commands[0].module] += lines
        # In a deadlock, Storm would drop the state's reward.
        yield f"module idle spare : bool{' init false' * plain}; [] true -> true; endmodule"
        for number, commands in enumerate(modules.values()):
            yield from (f"module m{number}", *commands, "endmodule")
        if not plain:
            # Storm lists these with an SMT solver, which is complete only for linear arithmetic.
            linear = Lowering(self._ranges, model.constants, EXACT_IN_DOUBLES, linear=True)
            with Place(f"{model.path}, initial states"):
                yield f"init (!spare) & {self._text(linear.condition(model.initial))} endinit"
        words: dict[int, list[str]] = {0: []}
        for variable in model.variables:
            field, value = self.fields[variable.name], self._names[variable.name]
            value = (
                f"({value}?1:0)"
                if variable.type is Type.BOOL
                else f"({value}-{_literal(field.low)})"
            )
            words.setdefault(field.word, []).append(f"{value}*{1 << field.shift}")
        for word, terms in words.items():
            yield f'rewards "w{word}" true : {"+".join([*terms, "1"])}; endrewards'

    def _declaration(self, variable: Declaration, plain: bool) -> str:
        kind = (
            "bool"
            if variable.type is Type.BOOL
            else "[{}..{}]".format(*self._ranges[variable.name])
        )
        start = ""
        if plain and variable.initial:
            with variable.place:
                start = f" init {_literal(_whole(self._model.scope.value(variable.initial)))}"
        return f"global {self._names[variable.name]} : {kind}{start};"

    def _command(self, action: str, step: Step, going: Expression) -> str:
        with step.commands[0].place:
            branches = " + ".join(filter(None, map(self._branch, step.outcomes))) or "true"
            guard = self._condition(step.condition)
            if going is not TRUE:  # Storm evaluates both sides of `&`, but only one of `?`
                guard = f"({guard}?{self._condition(going)}:false)"
            return f"[{action}] {guard} -> {branches};"

    def _branch(self, outcome: Outcome) -> str:
        """One that leaves a range is not taken, since Storm would wrap around."""
        values = {name: self._lowering.value(e) for name, e in outcome.updates.items()}
        limits = (test for name, e in values.items() for test in self._limits(name, e))
        possible = conjunction([self._lowering.nonzero(outcome.probability), *limits])
        if possible is FALSE:
            return ""
        chance = "1" if possible is TRUE else f"({self._text(possible)}?1:0)"
        updates = (f"({self._names[name]}'={self._text(e)})" for name, e in values.items())
        return f"{chance} : {' & '.join(updates) or 'true'}"

    def _limits(self, name: str, value: Expression) -> Iterator[Expression]:
        """What keeps a new value within its range, where that is not sure."""
        low, high = self._ranges[name]
        least: float = -math.inf
        most: float = math.inf
        if value not in self.in_doubles:
            least, most, _ = self._lowering.span(value)
        if value.type is not Type.BOOL:
            yield simplified(">=", value, literal(low)) if least < low else TRUE
            yield simplified("<=", value, literal(high)) if most > high else TRUE

    def _condition(self, e: Expression) -> str:
        return self._text(self._lowering.condition(e))

    def _text(self, e: Expression) -> str:
        self._length += 8 * e.size
        if self._length > MAX_LENGTH:
            raise UnsupportedError("with its formulas written out, the model is too long to build")
        return fold(e, self._part, self._texts)

    def _part(self, e: Expression, parts: list[str]) -> str:
        if e.operator == "name":
            return self._names.get(e.value) or _literal(self._model.constants[e.value])
        if e.operator == "literal":
            return _literal(e.value)
        form = _FORMS.get(e.operator, f"({{}}{e.operator}{{}})")
        while len(parts) > 2 and e.operator != "?":  # in halves: Storm's parser recurses
            pairs = (parts[at : at + 2] for at in range(0, len(parts), 2))
            parts = [form.format(*pair) if len(pair) == 2 else pair[0] for pair in pairs]
        return form.format(*parts)


def _fields(ranges: Mapping[str, tuple[int, int]]) -> dict[str, Field]:
    fields, word, shift = {}, 0, 0
    for name, (low, high) in ranges.items():
        if shift + (bits := (high - low).bit_length()) > WORD_BITS:
            word, shift = word + 1, 0
        fields[name], shift = Field(word, shift, bits, low), shift + bits
    return fields


def _whole(value: bool | int | Fraction) -> bool | int:
    return value if isinstance(value, int) else int(value)


def _literal(value: bool | int | Fraction) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and abs(value) < 2**62:
        return f"({value})" if value < 0 else str(value)
    return f"({max(-1e308, min(1e308, to_double(value))):.17e})"
