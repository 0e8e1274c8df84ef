"""Finding the property that the user means: as text, in a properties file, or in a JANI model."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from dteps.errors import InputError
from dteps.problem.tokens import CLOSING, OPENING, Token, spell, straighten, tokenize
from dteps.support.files import read_text

_DECLARATIONS = ("const", "formula", "label")
_DECLARATION = re.compile(
    r'(?:const (?:int |double |bool )?|formula |label ?(?="))(\w+|"[^"]*") ?(?:= ?(.+))?'
)


@dataclass(frozen=True)
class Catalogue:
    """Properties by name, and the declarations that they share."""

    where: str
    properties: Mapping[str, str]
    definitions: Mapping[str, str] = field(default_factory=dict)  # by name, or by quoted label
    constants: frozenset[str] = frozenset()  # declared without a value

    @classmethod
    def read(cls, path: Path) -> "Catalogue":
        """A properties file of PRISM or Storm. A property without a name goes by its number."""
        text = straighten(read_text(path))
        properties: dict[str, str] = {}
        definitions: dict[str, str] = {}
        constants = set()
        for statement in _statements(text):
            line = text.count("\n", 0, statement[0].start) + 1
            if statement[0].text not in _DECLARATIONS:
                named = statement[0].kind == "label" and spell(statement[1:2]) == ":"
                name = statement[0].text[1:-1] if named else str(len(properties) + 1)
                if name in properties:
                    raise InputError(f"{path}, line {line}: a second property named {name}")
                properties[name] = spell(statement[2 * named :])
            elif not (match := _DECLARATION.fullmatch(spell(statement))):
                raise InputError(
                    f"{path}, line {line}: cannot read this {statement[0].text}. "
                    "Does it end with a semicolon?"
                )
            elif match[2]:
                definitions[match[1]] = _substitute(tokenize(match[2]), definitions)
            else:
                constants.add(match[1])
        return cls(str(path), properties, definitions, frozenset(constants))

    def resolve(self, wanted: str | None) -> str:
        """The text of a property given as text, by name or not at all, with definitions put in."""
        tokens = tokenize(self._find(straighten(wanted or "").strip()))
        if tokens and tokens[-1].text == ";":
            tokens.pop()
        if tokens and tokens[0].kind == "label" and spell(tokens[1:2]) == ":":
            tokens = tokens[2:]
        return _substitute(tokens, self.definitions)

    def _find(self, wanted: str) -> str:
        for name in (wanted, wanted.strip('"')):
            if name in self.properties:
                return self.properties[name]
        if any(sign in wanted for sign in "[(=?"):
            return wanted
        if not self.properties:
            cause = f"{self.where} has no property" + (f" named {wanted}" if wanted else "")
            raise InputError(
                f"{cause}. Give one as text, such as property='Pmax=? [F \"goal\"]', "
                "or by name with properties=FILE property=NAME"
            )
        if not wanted and len(self.properties) == 1:
            return next(iter(self.properties.values()))
        cause = f"no property named {wanted}" if wanted else "several properties"
        listing = "".join(f"\n  {name}: {text}" for name, text in self.properties.items())
        raise InputError(f"{self.where} has {cause}. Choose one with property=NAME:{listing}")


def _statements(text: str) -> Iterator[list[Token]]:
    """A statement ends at a semicolon; a property also where its brackets and its line end."""
    statement: list[Token] = []
    depth = 0
    for token in tokenize(text):
        complete = statement and depth == 0 and statement[-1].text in ("]", ")")
        if complete and statement[0].text not in _DECLARATIONS:
            new_line = "\n" in text[statement[-1].end : token.start]
            if new_line and token.kind != "symbol":
                yield statement
                statement = []
        if token.text == ";":
            yield from [statement] if statement else []
            statement, depth = [], 0
        else:
            statement.append(token)
            depth += (token.text in OPENING) - (token.text in CLOSING)
    yield from [statement] if statement else []


def _substitute(tokens: list[Token], definitions: Mapping[str, str]) -> str:
    """The tokens as text, with what the file defines written out."""
    texts = [token.text for token in tokens]
    head = texts.index("[") if "[" in texts else -1
    pieces = []
    for i, token in enumerate(tokens):
        is_structure = token.kind == "label" and texts[i - 1] == "{"
        is_operator = i <= head or (i == head + 1 > 0 and token.text == "C" and texts[0][0] == "R")
        text = token.text
        if text in definitions and not is_structure and not is_operator:
            text = definitions[text]
            text = text if len(tokenize(text)) == 1 else f"({text})"
        pieces.append(" " * (i > 0 and tokens[i - 1].end < token.start) + text)
    return "".join(pieces)
