"""Turns a notation into a lexer and a lark parser, and text into a parse tree."""

import functools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lark import Lark, Token, Tree, UnexpectedToken

from intensional.calculi.kernel.limits import DEEPEST
from intensional.calculi.kernel.notation import SPELLINGS, STATEMENT, SYMBOL, Notation, Piece
from intensional.errors import CalculusError, Position

_PUNCTUATION = {"(": "OPEN", ")": "CLOSE", ":": "COLON", ",": "COMMA", ";": "SEMICOLON"}
_SLOTS = {"*": "list", "@": "binders", "\\": "abstraction", "#": "NUMBER", '"': "STRING"}
_DESCRIPTIONS = {"NAME": "a name", "NUMBER": "a number", "STRING": "a string", "$END": "the end of the file"}
_TOKEN = re.compile(
    r'(?P<line>\r\n?|\n)|(?P<blank>[^\S\r\n]+|(?:--|#)[^\r\n]*)|(?P<NUMBER>[0-9]+)|(?P<STRING>"(?:[^"\\\r\n]|\\.)*")'
    rf"|(?P<NAME>(?![λΛΠ])[^\W\d](?:(?![λΛ])[\w'])*)|{SYMBOL}"
)
UNIVERSE = re.compile("U([0-9₀-₉]+)")
_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")


def too_deep(place: Position) -> CalculusError:
    return CalculusError(f"the program nests more than {DEEPEST:,} deep. Name some of its parts with decl", place)


class Grammar:
    def __init__(self, notation: Notation) -> None:
        self._terminals = {text: _PUNCTUATION.get(text, f"T{at}") for at, text in enumerate(notation.literals)}
        self._levels = sorted({form.level for form in notation.forms if form.level != STATEMENT} | {0, 9})
        rules = {
            f"?level{level}": [f"level{tighter}"]
            for level, tighter in zip(self._levels, self._levels[1:], strict=False)
        }
        rules["?level9"] = ["NAME -> name", "OPEN level0 CLOSE -> parenthesized"]
        rules["?level0"].append("abstraction")
        for at, form in enumerate(notation.forms):
            rule = (
                "statement" if form.level == STATEMENT else "abstraction" if form.has_binders else f"level{form.level}"
            )
            rules.setdefault(f"?{rule}", []).append(
                f"{' '.join(map(self._symbol, form.tokens, [*form.tokens[1:], None]))} -> form{at}"
            )
        if "?abstraction" not in rules:
            rules["?level0"].pop(1)
        lines = [(Path(__file__).parent / "grammar.lark").read_text("utf-8")]
        lines += [f"{name}: {' | '.join(choices)}" for name, choices in rules.items()]
        lines += [f"%declare {name}" for text, name in self._terminals.items() if text not in _PUNCTUATION]
        self._lark = Lark("\n".join(lines), parser="lalr", lexer="basic", maybe_placeholders=False)

    def _symbol(self, piece: Piece, following: Piece | None) -> str:
        if piece.slot.isdigit() and following == ("", "."):  # Brackets before a dot are printed, but not needed.
            return "level0"
        if piece.slot.isdigit():
            return f"level{next(level for level in self._levels if level >= int(piece.slot))}"
        return _SLOTS.get(piece.slot, "NAME") if piece.slot else self._terminals[piece.text]

    def parse(self, text: str) -> "Tree[Token]":
        parser: Any = self._lark.parse_interactive("")
        state = parser.parser_state
        for token in self._tokens(text):
            place = token.line or 1, token.column or 1
            try:
                tree = state.feed_token(token, token.type == "$END")
            except UnexpectedToken:
                raise CalculusError(
                    f"expected {self._expected(parser.accepts())}, found {_found(token)}", place
                ) from None
            if len(state.state_stack) > 10 * DEEPEST:
                raise too_deep(place)
        return tree  # type: ignore[no-any-return]

    def _tokens(self, text: str) -> Iterator[Token]:
        line, start, terminals, end = 1, -1, self._terminals, (1, 1)
        for match in _TOKEN.finditer(text):
            kind, word, column = match.lastgroup, match[0], match.start() - start
            if kind == "line":
                line, start = line + 1, match.end() - 1
            elif kind != "blank":
                end = line, column + len(word)
                if "U" in terminals and (universe := UNIVERSE.fullmatch(word)):
                    yield Token(terminals["U"], "U", None, line, column)
                    word = universe[1].translate(_SUBSCRIPTS)
                    kind = "NUMBER"
                yield Token(terminals.get(SPELLINGS.get(word, word)) or kind or "UNKNOWN", word, None, line, column)
        yield Token("$END", "", None, *end)

    def _expected(self, terminals: set[str]) -> str:
        names = {name: f"'{text}'" for text, name in self._terminals.items()} | _DESCRIPTIONS
        words = []
        terminals.discard(self._terminals.get("schema", ""))  # Only the library of Fω may use it.
        if len(terminals & self._starts) > 2:
            words, terminals = ["an expression"], terminals - self._starts
        words += sorted(names[terminal] for terminal in terminals)
        return " or ".join(filter(None, (", ".join(words[:-1]), words[-1])))

    @functools.cached_property
    def _starts(self) -> set[str]:
        """The terminals that can start an expression."""
        parser: Any = self._lark.parse_interactive("")
        parser.feed_token(Token("OPEN", "("))
        return set(parser.accepts())


def _found(token: Token) -> str:
    if "\N{REPLACEMENT CHARACTER}" in token:
        return "bytes that are not UTF-8 or UTF-16"
    return "a string with no end" if token == '"' else _DESCRIPTIONS["$END"] if token.type == "$END" else _quoted(token)


def _quoted(text: str) -> str:
    return f"'{text[:40]}'" if text.isprintable() else repr(str(text[:40]))


grammar_of = functools.cache(Grammar)
