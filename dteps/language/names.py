"""Names that PRISM's syntax can spell."""

from collections.abc import Container
from itertools import groupby

# What a predicate could take for something other than a variable.
RESERVED = ("true", "false", "min", "max", "floor", "ceil", "round", "pow", "mod", "log", "xor")


def is_identifier(text: str) -> bool:
    plain = text.isascii() and text.isidentifier()
    return plain and not text.startswith("__") and text not in RESERVED


def identifier(wish: str, taken: Container[str]) -> str:
    """A free name that is close to the wish."""
    runs = groupby(wish, lambda character: character.isascii() and character.isalnum())
    stem = "_".join("".join(run) for plain, run in runs if plain)
    stem = stem if stem[:1].isalpha() else f"v{stem}"
    name, number = stem, 0
    while name in taken or name in RESERVED:
        number += 1
        name = f"{stem}_{number}"
    return name
