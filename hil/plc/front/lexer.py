"""Text to tokens. Comments nest, which is more than lark's own lexers can match."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from hil.plc import limits
from hil.plc.front.containers import code_in
from hil.plc.source import CompileError, Diagnostics, Source, Span

END = "$END"

_TOKEN = re.compile(
    r"""(?P<SKIP>[\s\ufeff\u200b\x1a]+ | //[^\n]*
        | \{\{(?:[^{}]|\{[^{}]*\})*+\}\} | \{(?:'[^'\n]*'|[^}'])*+\} | \{[^{}]*\})
    | (?P<COMMENT>\(\* | /\*)
    | (?P<DURATION>L?T(?:IME)?\#[-+]?[0-9](?:\w|\.(?!\.))*)
    | (?P<MOMENT>L?(?:DATE_AND_TIME|TIME_OF_DAY|DATE|TOD|DT|D)\#[0-9]+(?:[-:.][0-9][0-9_]*)*)
    | (?P<PREFIX>[^\W\d]\w*+\#)
    | (?P<NAME>[^\W\d]\w*)
    | (?P<NUMBER>[0-9]+\#\w+ | [0-9][0-9_]*(?:\.[0-9][0-9_]*|\.(?![.\w]))?(?:E[-+]?[0-9]+)?)
    | (?P<STRING>'(?:\$.|[^'$\n])*+' | "(?:\$.|[^"$\n])*+")
    | (?P<LOCATION>%[IQM][XBWDL]?(?:\*|[0-9]+(?:\.[0-9]+)*))
    | (?P<PART>%[XBWD][0-9]+)
    | (?P<SYMBOL>:= | => | <= | >= | <> | \*\* | \.\. | == | != | && | \|\| | [-+*/]= | .)
    """,
    re.VERBOSE | re.IGNORECASE,
)
_COMMENT_MARKS = {"(*": re.compile(r"\(\*(?!\))|\*\)"), "/*": re.compile(r"\*/")}
_CONDITIONAL_PRAGMA = re.compile(r"\{\s*IF\s+(?:NOT|\(|defined|has)", re.IGNORECASE)
_C_ASSIGNMENT = re.compile(r"\b(?:__SET_VAR|__SET_LOCATED|__SET_EXTERNAL|SetFbVar)\b")


class Token(NamedTuple):
    kind: str
    text: str
    span: Span

    @property
    def key(self) -> str:
        return self.text.upper()


def tokenize(source: Source, diagnostics: Diagnostics) -> list[Token]:
    """All tokens, closed by END. Every word is a NAME here: the parser knows where keywords stand."""
    tokens = [token for start, end in code_in(source) for token in _scan(source, start, end, diagnostics)]
    last = tokens[-1].span if tokens else Span(source, 0, 0)
    return [*tokens, Token(END, "", Span(source, last.end, last.end))]


def _scan(source: Source, position: int, end: int, diagnostics: Diagnostics) -> Iterator[Token]:
    while match := _TOKEN.match(source.text, position, end):
        kind, text, position = str(match.lastgroup), match.group(), match.end()
        span = Span(source, match.start(), position)
        if kind == "SKIP":
            if _CONDITIONAL_PRAGMA.match(text):  # ignoring it would run both of its branches
                cause = "Conditional compilation is not supported."
                diagnostics.add(CompileError(span, cause, "Use IF with a constant."))
            elif text.startswith("{") and _C_ASSIGNMENT.search(text):  # OpenPLC would run it
                cause = "C code in a pragma is not supported."
                diagnostics.add(CompileError(span, cause, "Set the variable in Structured Text."))
        elif kind == "COMMENT":
            position = _comment_end(span, end)
        elif text == "{":
            raise CompileError(span, "This pragma is never closed.", "End it with }.")
        elif text in ("'", '"'):
            hint = f"End it with {text} on the same line. A quote inside is written ${text}."
            diagnostics.add(CompileError(span, "This string is never closed.", hint))
            line_end = source.text.find("\n", position, end)
            position = end if line_end < 0 else line_end
            yield from (Token("STRING", "''", span), Token("SYMBOL", ";", span))
        elif kind != "STRING" and len(text) > limits.NAME_LENGTH:
            raise CompileError(span, f"This is longer than the limit of {limits.NAME_LENGTH} characters.")
        else:
            yield Token(kind, text, span)


def _comment_end(opening: Span, end: int) -> int:
    depth = 1
    for mark in _COMMENT_MARKS[opening.text].finditer(opening.source.text, opening.end, end):
        depth += 1 if mark.group() == "(*" else -1
        if depth == 0:
            return mark.end()
    hint = "End it with */." if opening.text == "/*" else "Comments nest, so every (* needs its own *)."
    raise CompileError(opening, "This comment is never closed.", hint)
