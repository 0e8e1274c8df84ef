"""Finding the property that the user means: as text, in a properties file, or in a JANI model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from dteps.errors import InputError
from dteps.language.expression import Expression
from dteps.language.printing import ATOM, show
from dteps.language.prism_syntax import read_definition
from dteps.language.scope import Definition, in_order
from dteps.language.tokens import CLOSING, OPENING, Cursor, Token, spell, straighten, tokenize
from dteps.support.files import read_text

_BEFORE_STRUCTURE = [[word, "{"] for word in ("R", "Rmin", "Rmax", "F", "G", "U", "C", "rew", ",")]


@dataclass(frozen=True)
class Catalogue:
    """Properties by name, and the declarations that they share."""

    where: str
    properties: Mapping[str, str | InputError]
    declared: tuple[Definition, ...] = ()
    definitions: Mapping[str, Expression] = field(default_factory=dict)  # each written out

    @classmethod
    def read(cls, path: Path) -> "Catalogue":
        """A properties file of PRISM or Storm. A property without a name goes by its number."""
        cursor = Cursor(straighten(read_text(path)), str(path))
        properties: dict[str, str] = {}
        declared = []
        while cursor.peek().kind != "end":
            if cursor.sees("const", "formula", "label"):
                declared.append(read_definition(cursor))
                continue
            place = cursor.place()
            if statement := list(_statement(cursor)):
                named = statement[0].kind == "label" and spell(statement[1:2]) == ":"
                name = statement[0].text[1:-1] if named else str(len(properties) + 1)
                if name in properties:
                    raise place.error(f"a second property named {name}")
                properties[name] = spell(statement[2 * named :])
        definitions: dict[str, Expression] = {}
        for definition in in_order(declared):
            if definition.value:
                with definition.place:
                    definitions[definition.name] = definition.value.substitute(definitions)
        return cls(str(path), properties, tuple(declared), definitions)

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
                return _text(self.properties[name])
        if any(sign in wanted for sign in "[(=?"):
            return wanted
        if not self.properties:
            cause = f"{self.where} has no property" + (f" named {wanted}" if wanted else "")
            raise InputError(
                f"{cause}. Give one as text, such as property='Pmax=? [F \"goal\"]', "
                "or by name with properties=FILE property=NAME"
            )
        if not wanted and len(self.properties) == 1:
            return _text(next(iter(self.properties.values())))
        cause = f"no property named {wanted}" if wanted else "several properties"
        listing = "".join(f"\n  {name}: {text}" for name, text in self.properties.items())
        raise InputError(f"{self.where} has {cause}. Choose one with property=NAME:{listing}")


def _text(entry: str | InputError) -> str:
    if isinstance(entry, InputError):
        raise entry
    return entry


def _statement(cursor: Cursor) -> Iterator[Token]:
    """A property ends at a semicolon, or where its brackets and its line end."""
    depth = 0
    while cursor.peek().kind != "end" and not cursor.accept(";"):
        yield (token := cursor.take())
        depth += (token.text in OPENING) - (token.text in CLOSING)
        begins = cursor.peek().kind != "symbol" or cursor.sees("(", "!")
        complete = depth == 0 and token.text in ("]", ")") and begins
        if complete and cursor.line_of(cursor.peek()) > cursor.line_of(token):
            return


def _substitute(tokens: list[Token], definitions: Mapping[str, Expression]) -> str:
    """The tokens as text, with what the file defines written out."""
    texts = [token.text for token in tokens]
    head = texts.index("[") if "[" in texts else -1
    pieces = []
    for i, token in enumerate(tokens):
        after = texts[i + 1] if i + 1 < len(texts) else ""
        is_structure = token.kind == "label" and texts[max(0, i - 2) : i] in _BEFORE_STRUCTURE
        is_operator = i < head and (i == 0 or after in ("{", "=", "(", ","))
        is_operator |= i == head + 1 > 0 and token.text in ("C", "I") and texts[0][0] == "R"
        text = token.text
        if text in definitions and not is_structure and not is_operator:
            text = show(definitions[text], ATOM)
        pieces.append(" " * (i > 0 and tokens[i - 1].end < token.start) + text)
    return "".join(pieces)
