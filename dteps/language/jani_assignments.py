"""JANI's assignments, with those to arrays spread over the elements."""

from collections.abc import Collection, Iterator

from dteps.errors import InputError
from dteps.language.expression import (
    TRUE,
    Expression,
    apply,
    checked,
    conjunction,
    literal,
    simplified,
)
from dteps.language.jani_expressions import Json, Names, Term, Translator, elements, elementwise
from dteps.language.model import Assignment
from dteps.language.printing import brief
from dteps.language.scope import expect

Target = tuple[Term, Expression]  # a variable or an array of them, and when it is the one meant


def read_assignments(
    written: Json, translator: Translator, names: Names, transients: Collection[str]
) -> list[Assignment]:
    found: dict[tuple[str, int], tuple[Expression, Expression]] = {}  # when written, and the value
    for json in written:
        if type(level := json.get("index", 0)) is not int:
            raise InputError("the index of an assignment must be an integer")
        for variable, when, value, inside, fault in _spread(json, translator, names):
            if (
                variable.value not in translator.scope.variables
                and variable.value not in transients
            ):
                raise InputError(f"`{brief(variable)}` is assigned, but is not a variable")
            assert variable.type
            expect(value, variable.type, f"the new value of {variable.value}")
            before = found.get((variable.value, level))
            value = checked(
                inside, simplified("?", when, value, (before or (0, variable))[1]), fault
            )
            if before:
                alone = simplified("!", conjunction((before[0], when)))
                value = checked(alone, value, f"{variable.value} is written twice in one step")
                when = simplified("|", before[0], when)
            found[variable.value, level] = when, value
    return [
        Assignment(variable, value, level, variable in transients)
        for (variable, level), (_, value) in found.items()
    ]


def _spread(
    json: Json, translator: Translator, names: Names
) -> Iterator[tuple[Expression, Expression, Expression, Expression, str]]:
    """Each variable that may be meant: when it is, its value, and the check of the indices."""
    reference, indices = json["ref"], []
    while isinstance(reference, dict) and reference["op"] == "aa":
        indices.append(translator.term(reference["index"], names))
        reference = reference["exp"]
    targets: list[Target] = [(translator.term(reference, names), TRUE)]
    inside, fault = TRUE, ""
    for index in reversed(indices):
        narrowed: list[Target] = []
        for array, when in targets:
            if not isinstance(array, tuple) or not array:
                raise InputError("only an array that has elements can be indexed")
            position, within, fault = translator.index(index, len(array))
            inside = conjunction((inside, simplified("|", simplified("!", when), within)))
            fixed = position.operator == "literal" and within is TRUE
            for at in [position.value] if fixed else range(len(array)):
                here = simplified("=", position, literal(at))
                narrowed.append((array[at], conjunction((when, here))))
        targets = narrowed
    value = translator.term(json["value"], names)
    for target, when in targets:
        for pair in elements(elementwise(lambda a, b: apply("=", a, b), target, value)):
            yield pair.operands[0], when, pair.operands[1], inside, fault
