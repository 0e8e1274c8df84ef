"""Expressions as PRISM text, with the parentheses that make Storm read it alike."""

from fractions import Fraction

from gmpy2 import mpz, remove

from dteps.language.arithmetic import Constant
from dteps.language.node import COMPARISONS, Node, fold

# How tightly a piece of text binds. Storm gives `=>` the level of `|`, so they are never mixed.
CHOICE, OR, AND, EQUALITY, RELATION, SUM, PRODUCT, PREFIX, ATOM = range(9)
_LEVELS = {
    **dict.fromkeys(COMPARISONS, RELATION),
    **dict.fromkeys(("=", "!=", "<=>"), EQUALITY),
    **{"|": OR, "=>": OR, "&": AND, "+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT},
    **{"?": CHOICE, "!": PREFIX, "neg": PREFIX},
}
_MOST_ZEROS = 20  # in a decimal; more become an exponent

Piece = tuple[str, int]


def show(e: Node, level: int = CHOICE) -> str:
    """The text, in parentheses if it binds less tightly than `level`."""
    return _at_least(fold(e, _piece), level)


def brief(e: Node, length: int = 120) -> str:
    """For a message."""
    text = show(e) if e.size <= 10_000 else f"... {e.operator} ..."
    return text if len(text) <= length else text[: length - 3] + "..."


def show_constant(value: Constant) -> str:
    """A fraction as a decimal, if it has one."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return str(mpz(value))  # Python caps the digits of an int
    rest, twos = remove(value.denominator, 2)
    rest, fives = remove(rest, 5)
    if rest > 1:
        return f"{mpz(value.numerator)}/{mpz(value.denominator)}"
    places = max(twos, fives, 1)
    sign, digits = "-" * (value < 0), str(mpz(int(abs(value) * 10**places)))
    if places - len(digits) > _MOST_ZEROS:
        return f"{sign}{digits}e-{places}"
    if value.denominator == 1 and len(digits) - len(short := digits.rstrip("0")) > _MOST_ZEROS:
        return f"{sign}{short}e{len(digits) - len(short) - 1}"
    digits = digits.zfill(places + 1)
    return f"{sign}{digits[:-places]}.{digits[-places:]}"


def _at_least(piece: Piece, level: int) -> str:
    return piece[0] if piece[1] >= level else f"({piece[0]})"


def _piece(e: Node, parts: list[Piece]) -> Piece:
    match e.operator:
        case "name":
            return e.value, ATOM
        case "literal":
            text = show_constant(e.value)
            if isinstance(e.value, Fraction) and "/" in text:
                return text.replace("/", " / "), PRODUCT
            return text, PREFIX if e.value < 0 else ATOM
        case "checked":
            return parts[1]
        case "div":
            return f"floor({_at_least(parts[0], PRODUCT)} / {_at_least(parts[1], PREFIX)})", ATOM
        case function if function not in _LEVELS:
            return f"{function}({', '.join(text for text, _ in parts)})", ATOM
    level = _LEVELS[e.operator]
    if level == PREFIX:
        return ("!" if e.operator == "!" else "-") + _at_least(parts[0], ATOM), level
    if level == CHOICE:
        return "{} ? {} : {}".format(*map(_at_least, parts, (OR, OR, CHOICE))), level
    if level == EQUALITY:  # `!` binds less tightly than `=` in PRISM, and more tightly in Storm
        needs = [ATOM if text.startswith("!") else SUM for text, _ in parts]
    else:
        needs = [level + (level not in (SUM, PRODUCT))] + [level + 1] * (len(parts) - 1)
    symbol = "=" if e.operator == "<=>" else e.operator  # Storm has no `<=>` in models
    return f" {symbol} ".join(map(_at_least, parts, needs)), level
