"""The words of PRISM's languages, and where they stand."""

import re
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from types import TracebackType
from typing import NamedTuple

from dteps.errors import InputError

# What word processors, slides and PDFs make of a model or a property.
_PASTED = str.maketrans(
    dict.fromkeys("“”„‟«»″", '"')
    | dict.fromkeys("‘’′", "'")
    | dict.fromkeys("\u200b\ufeff", "")
    | {"≤": "<=", "≥": ">=", "≠": "!=", "−": "-", "\u00a0": " "}
)
_TOKEN = re.compile(
    r"""\s*+(?:
        (?P<name>[A-Za-z_][A-Za-z0-9_]*)
      | (?P<number>(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<comment>//[^\n]*|/\*.*?(?:\*/|\Z))
      | (?P<label>"[^"\n]*")
      | (?P<symbol><=>|=>|->|[<>!=]=|\.\.|&&|\|{1,3}|.)
      | \Z)""",
    re.VERBOSE | re.DOTALL,
)
OPENING, CLOSING = ("(", "[", "{"), (")", "]", "}")


class Token(NamedTuple):
    kind: str  # name, number, label, symbol, comment or end
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)


@dataclass(frozen=True)
class Place:
    """Where something is written. As a context, it adds itself to an error that has no place."""

    where: str = ""  # such as "m.prism, line 4"
    excerpt: str = ""

    def error(self, cause: str, kind: type[InputError] = InputError) -> InputError:
        text = f"{self.where}: {cause}" if self.where else cause
        error = kind(f"{text}\n    {self.excerpt}" if self.excerpt else text)
        error.placed = True
        return error

    def __enter__(self) -> None:
        pass

    def __exit__(
        self, kind: object, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if isinstance(error, InputError) and not error.placed:
            raise self.error(str(error), type(error)) from None


def straighten(text: str) -> str:
    """Undo curly quotes and the like."""
    return text if text.isascii() else text.translate(_PASTED)


def tokenize(text: str, comments: list[Token] | None = None) -> list[Token]:
    """The tokens without comments, which go to `comments`."""
    tokens: list[Token] = []
    aside = [] if comments is None else comments
    for match in _TOKEN.finditer(text):
        if kind := match.lastgroup:
            token = Token(kind, match[kind], match.start(kind))
            (aside if kind == "comment" else tokens).append(token)
    return tokens


def spell(tokens: list[Token]) -> str:
    """Consecutive tokens on one line, with a space wherever the source has any."""
    spaced = (
        " " * (i > 0 and tokens[i - 1].end < token.start) + token.text
        for i, token in enumerate(tokens)
    )
    return "".join(spaced)


class Cursor:
    """A position in the tokens of a text. `title` is how messages call the text."""

    def __init__(self, text: str, title: str = "") -> None:
        self.text, self.title = text, title
        self.comments: list[Token] = []
        self.tokens = tokenize(text, self.comments)
        self.tokens.append(Token("end", "", self.tokens[-1].end if self.tokens else 0))
        self.at = 0

    def peek(self, ahead: int = 0) -> Token:
        return self.tokens[min(self.at + ahead, len(self.tokens) - 1)]

    def sees(self, *texts: str) -> bool:
        return self.tokens[self.at].text in texts

    def take(self) -> Token:
        token = self.tokens[self.at]
        self.at += token.kind != "end"
        return token

    def accept(self, *texts: str) -> str:
        """Take the next token if it is one of these; else return the empty string."""
        return self.take().text if self.sees(*texts) else ""

    def expect(self, *texts: str) -> str:
        if not self.sees(*texts):
            raise self.unexpected(" or ".join(f"`{text}`" for text in texts))
        return self.take().text

    def identifier(self, what: str) -> str:
        if self.peek().kind != "name" or self.sees("true", "false"):
            raise self.unexpected(what)
        return self.take().text

    def quoted(self, what: str) -> str:
        """The text between double quotes."""
        if self.peek().kind != "label":
            raise self.unexpected(f"{what} in double quotes")
        return self.take().text[1:-1]

    def group_length(self) -> int:
        """The number of tokens from the opening bracket here to its partner."""
        depth = 0
        for at in range(self.at, len(self.tokens)):
            text = self.tokens[at].text
            depth += (text in OPENING) - (text in CLOSING)
            if depth == 0 and text == CLOSING[OPENING.index(self.peek().text)]:
                return at - self.at + 1
            if depth == 0:
                break
        raise self.error("this bracket is never closed")

    def line_of(self, token: Token) -> int:
        return bisect_right(self._line_starts, token.start)

    def place(self, ahead: int = 0) -> Place:
        token = self.peek(ahead)
        number = self.line_of(token)
        start = max(self._line_starts[number - 1], token.start - 100)
        excerpt = self.text[start : start + 200].partition("\n")[0].strip()
        return Place(f"{self.title}, line {number}", excerpt)

    def unexpected(self, wanted: str, hint: str = "") -> InputError:
        found = "the end" if self.peek().kind == "end" else f"`{self.peek().text[:40]}`"
        return self.error(f"expected {wanted}, but found {found}" + f" ({hint})" * bool(hint))

    def error(self, cause: str) -> InputError:
        return self.place().error(f"syntax error: {cause}")

    @cached_property
    def _line_starts(self) -> list[int]:
        starts = [0]
        for line in self.text.split("\n")[:-1]:
            starts.append(starts[-1] + len(line) + 1)
        return starts
