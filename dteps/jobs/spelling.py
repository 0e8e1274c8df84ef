"""Settings as people type them: lists, constants, quotes and misspelt names."""

import difflib
import re
from collections.abc import Iterable

from hydra.core.override_parser.types import Quote, QuotedString

from dteps.errors import InputError


def quote(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def label(override: str) -> str:
    """An override as people write it."""
    key, equals, value = override.partition("=")
    if len(value) > 1 and value[0] == value[-1] == "'":
        value = value[1:-1].replace("\\'", "'")
    return key.lstrip("+").removeprefix("constants.") + equals + value


def assignments(text: str) -> dict[str, list[str]]:
    """`K=2,4,N=2` and `K=2,K=4,N=2` both give K two values and N one."""
    values: dict[str, list[str]] = {}
    name = ""
    for part in filter(None, split(text)):
        if "=" in part:
            name, part = (side.strip() for side in part.split("=", 1))
        if not name.isidentifier() or not part:
            raise InputError(f"cannot read the constants {text!r}: write constants=K=4,N=2")
        values.setdefault(name, []).append(part)
    return values


def split(text: str) -> list[str]:
    """At the commas outside brackets and quotes."""
    parts, depth = [""], 0
    for token in re.findall(r'"[^"]*"|.', text, re.DOTALL):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def unknown(key: str, value: object, options: Iterable[str]) -> str:
    options = list(options)
    listed = ", ".join(options) if len(options) < 20 else f"the names that `--help {key}` lists"
    return f"unknown {key} {str(value)!r}.{suggestion(str(value), options)} Choose from {listed}."


def suggestion(word: str, known: Iterable[str]) -> str:
    known = sorted(known)
    close = difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.65) or [
        name for name in known if len(word) > 2 and (word.startswith(name) or name.startswith(word))
    ]
    return f" Did you mean {close[0]!r}?" if close else ""
