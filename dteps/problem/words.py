"""Formulas as people read them, and as names of variables."""

import re
import unicodedata

from dteps.language.formula import INFIX, PREFIX, Formula

_SPELLED = {"!=": "ne", "<=": "le", ">=": "ge", "=": "eq", "<": "lt", ">": "gt"}
_SPELLED |= {"!": "not", "&": "and", "|": "or", "+": "plus", "-": "minus"}
_LONGEST_NAME = 48


def words(formula: Formula) -> str:
    """A formula with its labels unquoted, and the parentheses that a reader needs."""
    if formula.operator == "atom":
        return formula.text.strip('"')
    parts = [_operand(formula, operand) for operand in formula.operands]
    if len(parts) > 1:
        return f" {formula.operator} ".join(parts)
    return f"!{parts[0]}" if formula.operator == "!" else f"{formula.operator} {parts[0]}"


def _operand(parent: Formula, operand: Formula) -> str:
    text = words(operand)
    if operand.operator == "atom":
        bare = parent.operator != "!" or text.isidentifier()
    elif operand.operator in PREFIX:
        bare = parent.operator in PREFIX
    elif operand.operator == "!":
        bare = parent.operator in PREFIX or not operand.temporal
    else:
        bare = operand.operator not in INFIX and (parent.operator, operand.operator) == ("|", "&")
    return text if bare else f"({text})"


def identifier(text: str, taken: set[str]) -> str:
    """A name that says the same as the text and is not yet in `taken`, to which it is added."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    pieces = re.findall(r"[A-Za-z0-9]+|[!<>]=|[=<>!&|+-]", plain)
    stem = "_".join(_SPELLED.get(piece, piece) for piece in pieces)
    if len(stem) > _LONGEST_NAME:
        stem = stem[:_LONGEST_NAME].rsplit("_", 1)[0] + "_etc"
    stem = stem if stem[:1].isalpha() else f"memory_{stem}"
    name, copies = stem, 1
    while name in taken:
        copies += 1
        name = f"{stem}_{copies}"
    taken.add(name)
    return name
