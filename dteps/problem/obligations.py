"""What a formula still asks for after a history: formula progression."""

from collections.abc import Collection

from dteps.language.formula import FALSE, TRUE, Formula, join
from dteps.problem.parity import implies

_DUAL = {"&": "|", "|": "&", "X": "X", "F": "G", "G": "F", "U": "R", "R": "U"}


def normal(formula: Formula, negated: bool = False) -> Formula:
    """The formula, or its negation, with `!` on atoms only."""
    if formula.operator == "atom":
        return ~formula if negated else formula
    if formula.operator == "!":
        return normal(formula.operands[0], not negated)
    parts = [normal(operand, negated) for operand in formula.operands]
    if formula.operator == "W" and negated:
        return Formula("U", (parts[1], parts[0] & parts[1]))
    operator = _DUAL[formula.operator] if negated else formula.operator
    return join(operator, *parts) if operator in "&|" else Formula(operator, tuple(parts))


def progress(formula: Formula, true: Collection[Formula]) -> Formula:
    """What the rest of a path must satisfy, after a state in which just these atoms are true."""
    if formula.operator == "atom":
        return TRUE if formula == TRUE or formula in true else FALSE
    if formula.operator == "X":
        return formula.operands[0]
    now = [progress(operand, true) for operand in formula.operands]
    match formula.operator:
        case "!":
            return ~now[0]
        case "F":
            return now[0] | formula
        case "G":
            return now[0] & formula
        case "U" | "W":
            return now[1] | (now[0] & formula)
        case "R":
            return now[1] & (now[0] | formula)
    return join(formula.operator, *now)


def simplify(formula: Formula) -> Formula:
    """Drop the conjuncts and disjuncts that add nothing to the others, the longest first."""
    if formula.operator not in ("&", "|"):
        return formula
    parts = list(split(formula.operator, join(formula.operator, *map(simplify, formula.operands))))
    for part in sorted(parts, key=lambda part: -len(str(part))):
        others = join(formula.operator, *(other for other in parts if other != part))
        if implies(others, part) if formula.operator == "&" else implies(part, others):
            parts.remove(part)
    return join(formula.operator, *parts)


def split(operator: str, formula: Formula) -> tuple[Formula, ...]:
    """The conjuncts (`&`) or disjuncts (`|`)."""
    return formula.operands if formula.operator == operator else (formula,)
