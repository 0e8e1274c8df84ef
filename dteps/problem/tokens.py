"""The words of a property or a properties file."""

import re
from dataclasses import dataclass

from dteps.errors import InputError

# What word processors, slides and PDFs make of a property.
_PASTED = str.maketrans(
    dict.fromkeys("“”„‟«»″‘’", '"')
    | dict.fromkeys("\u200b\ufeff", "")
    | {"≤": "<=", "≥": ">=", "≠": "!=", "−": "-", "\u00a0": " "}
)
_TOKEN = re.compile(
    r"""(?P<space>\s+|//[^\n]*|/\*.*?\*/)
      | (?P<label>"[^"\n]*")
      | (?P<number>(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?)
      | (?P<name>[A-Za-z_][A-Za-z0-9_]*)
      | (?P<symbol><=>|=>|<=|>=|!=|\|\||.)""",
    re.VERBOSE | re.DOTALL,
)
OPENING, CLOSING = ("(", "[", "{"), (")", "]", "}")


@dataclass(frozen=True)
class Token:
    kind: str  # label, number, name, symbol or end
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)


def straighten(text: str) -> str:
    """Undo curly quotes and the like."""
    return text.translate(_PASTED)


def tokenize(text: str) -> list[Token]:
    """The tokens without spaces and comments."""
    found = (Token(m.lastgroup or "", m[0], m.start()) for m in _TOKEN.finditer(text))
    return [token for token in found if token.kind != "space"]


def spell(tokens: list[Token]) -> str:
    """Consecutive tokens on one line, with a space wherever the source has any."""
    spaced = (
        " " * (i > 0 and tokens[i - 1].end < token.start) + token.text
        for i, token in enumerate(tokens)
    )
    return "".join(spaced)


class Cursor:
    """A position in the tokens of a property."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = [*tokenize(text), Token("end", "", len(text))]
        self.at = 0

    def peek(self, ahead: int = 0) -> Token:
        return self.tokens[min(self.at + ahead, len(self.tokens) - 1)]

    def sees(self, *texts: str) -> bool:
        return self.peek().text in texts

    def take(self) -> Token:
        self.at += 1
        return self.peek(-1)

    def accept(self, *texts: str) -> str:
        """Take the next token if it is one of these; else return the empty string."""
        return self.take().text if self.sees(*texts) else ""

    def expect(self, *texts: str) -> str:
        if not self.sees(*texts):
            raise self.unexpected(" or ".join(f"'{text}'" for text in texts))
        return self.take().text

    def group_length(self) -> int:
        """The number of tokens from the opening bracket here to its partner."""
        depth = 0
        for length, token in enumerate(self.tokens[self.at :], 1):
            depth += (token.text in OPENING) - (token.text in CLOSING)
            if depth == 0 and token.text == CLOSING[OPENING.index(self.peek().text)]:
                return length
            if depth == 0:
                break
        raise self.error("this bracket is never closed")

    def unexpected(self, wanted: str) -> InputError:
        found = "the end" if self.peek().kind == "end" else f"'{self.peek().text}'"
        return self.error(f"expected {wanted}, but found {found}")

    def error(self, cause: str) -> InputError:
        column = self.peek().start
        return InputError(
            f"syntax error in the property at column {column + 1}: {cause}\n"
            f"  {self.text}\n  {' ' * column}^"
        )
