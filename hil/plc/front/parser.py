"""Feeds tokens to lark's LALR parser, decides which words are keywords, and recovers from errors."""

import functools
from contextlib import suppress
from pathlib import Path
from typing import Any

import lark
from lark.parsers.lalr_analysis import Shift

from hil.base.cache import cache_folder, digest
from hil.base.errors import Code
from hil.plc import limits, syntax
from hil.plc.front import mistakes
from hil.plc.front.builder import Builder
from hil.plc.front.lexer import END, Token, tokenize
from hil.plc.source import AlreadyReportedError, CompileError, Diagnostics, Source

_SECTIONS = "VAR VAR_INPUT VAR_OUTPUT VAR_IN_OUT VAR_TEMP VAR_STAT VAR_EXTERNAL VAR_GLOBAL"
_WORD_CLASSES = {
    **dict.fromkeys(_SECTIONS.split(), "SECTION"),
    **dict.fromkeys(["CONSTANT", "RETAIN", "NON_RETAIN", "PERSISTENT"], "QUALIFIER"),
    **dict.fromkeys(["R_EDGE", "F_EDGE"], "EDGE"),
    **dict.fromkeys(["TRUE", "FALSE"], "BOOLEAN"),
}
_OPENERS = {"IF", "CASE", "FOR", "WHILE", "REPEAT", "STRUCT", "(", "["}
_CLOSERS = ["END_IF", "END_CASE", "END_FOR", "END_WHILE", "END_REPEAT", "END_STRUCT", ")", "]"]
# Any other keyword may be a name too, wherever the keyword itself would make no sense.
_RESERVED = {"IF", "THEN", "ELSE", "ELSIF", "CASE", "FOR", "WHILE", "REPEAT", "UNTIL", "DO", "RETURN", "NOT"}
_AFTER_A_NAME = {":", ":=", ",", ".", "[", "=>", "("}
_OPERATORS = {"+", "-", "*", "/", "**", "=", "<>", "<", ">", "<=", ">=", "&", ".", "[", "ARRAY"}
_OPERATORS |= {"AND", "OR", "XOR", "NOT", "MOD", "AND_THEN", "OR_ELSE"}
_POU_KEYWORDS = {"FUNCTION", "FUNCTION_BLOCK", "PROGRAM"}
_MODIFIERS = {"PUBLIC", "INTERNAL", "FINAL"}
_OFTEN_LEFT_OUT = [";", "THEN", "DO", "OF", ")", "]", *_CLOSERS[:6], "END_VAR", "END_TYPE", "END_RESOURCE"]
_OFTEN_LEFT_OUT += ["END_CONFIGURATION"]
_OFTEN_MEANT = {"=": ":=", ":=": "=", "==": "=", "!=": "<>", "&&": "AND", "||": "OR"}
_QUIET_TOKENS = 3  # an error this soon after another is taken to follow from it


def parse_file(source: Source, diagnostics: Diagnostics) -> syntax.Unit:
    """What the file declares. After a syntax error the result is incomplete."""
    with diagnostics.recover():
        unit: syntax.Unit = _Parser(source, "file", diagnostics).run()
        return unit
    return syntax.Unit()


def parse_expression(source: Source, diagnostics: Diagnostics) -> syntax.Expression:
    expression: syntax.Expression = _Parser(source, "condition", diagnostics).run()
    return expression


@functools.cache
def _grammar() -> tuple[lark.Lark, dict[str, str]]:
    """The parser, and the terminal for each keyword and symbol."""
    grammar = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    table = cache_folder() / f"grammar-{digest(grammar, lark.__version__)[:16]}"
    with suppress(OSError):
        table.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    parser = lark.Lark(
        grammar,
        parser="lalr",
        lexer="basic",
        start=["file", "condition"],
        keep_all_tokens=True,
        transformer=Builder(),
        cache=str(table),
    )
    return parser, {terminal.pattern.value: terminal.name for terminal in parser.terminals} | _WORD_CLASSES


class _Lexeme(Token):
    """A token as lark reads it."""

    __slots__ = ()

    @property
    def type(self) -> str:
        return self.kind


class _Parser:
    def __init__(self, source: Source, start: str, diagnostics: Diagnostics) -> None:
        parser, self.terminals = _grammar()
        self.state: Any = parser.parse_interactive("", start=start).parser_state
        self.table = self.state.parse_conf.states
        self.tokens = tokenize(source, diagnostics)
        self.diagnostics = diagnostics
        self.index = 0
        self.last_error: int | None = None
        self.nesting = self.operators = 0

    def run(self) -> Any:
        while True:
            token = self.tokens[self.index]
            terminal = self._terminal(self.index)
            if self._is_modifier():
                self.index += 1
            elif not self._accepts(terminal):
                self._recover()
            elif terminal != END:
                self._feed(terminal, token)
                self.index += 1
            elif self.last_error is None:
                return self.state.feed_token(_Lexeme(END, "", token.span), is_end=True)
            else:
                raise AlreadyReportedError

    def _feed(self, terminal: str, token: Token) -> None:
        self.state.feed_token(_Lexeme(terminal, token.text, token.span))
        if terminal in ("NAME", "NUMBER"):
            return
        key = token.key
        self.nesting += (key in _OPENERS) - (key in _CLOSERS)
        if self.nesting > limits.NESTING and self.last_error is None:
            cause = f"This is nested deeper than the limit of {limits.NESTING} levels."
            raise CompileError(token.span, cause, "Move the inner part to a function or a variable.")
        self.operators = 0 if key in (";", ",", "THEN") else self.operators + (key in _OPERATORS)
        if self.operators > limits.OPERATORS:
            cause = f"This expression has more than the limit of {limits.OPERATORS} operators."
            raise CompileError(token.span, cause, "Split it into several statements.")

    def _peek(self, index: int) -> Token:
        return self.tokens[min(index, len(self.tokens) - 1)]

    def _is_modifier(self) -> bool:
        if self.tokens[self.index].key not in _MODIFIERS:
            return False
        before, token, after = (self._peek(self.index + step) for step in (-1, 0, 1))
        in_heading = before.key in _POU_KEYWORDS or before.key in _MODIFIERS
        return in_heading and after.kind == "NAME" and after.span.line == token.span.line

    def _terminal(self, index: int) -> str:
        token = self.tokens[index]
        if token.kind not in ("NAME", "SYMBOL"):
            return token.kind
        keyword = self.terminals.get(token.key)
        if keyword is None or token.kind == "SYMBOL":
            return keyword or token.kind
        following = self._peek(index + 1).text
        if self.tokens[index - 1].text == ".":
            return "NAME"
        if token.key == "NOT" and following == "(" and self._peek(index + 3).text in (":=", "=>"):
            return "NAME"
        if self._is_reserved(token) or not self._accepts("NAME"):
            return keyword
        is_name = following in _AFTER_A_NAME and (token.key, following) != ("ARRAY", "[")
        return "NAME" if is_name or not self._accepts(keyword) else keyword

    def _is_reserved(self, token: Token) -> bool:
        key = token.key
        known = token.kind == "NAME" and key in self.terminals
        return known and (key in _RESERVED or key.startswith(("END_", "VAR", "FUNCTION_", "TRUE", "FALSE")))

    def _after(self, terminal: str, stack: list[int]) -> list[int] | None:
        """The parser's states once it has taken this terminal, or None if it cannot."""
        stack = stack.copy()
        while step := self.table[stack[-1]].get(terminal):
            action, target = step
            if action is Shift:
                return [*stack, target]
            del stack[len(stack) - len(target.expansion) :]
            stack.append(self.table[stack[-1]][target.origin.name][1])
            if terminal == END and stack[-1] == self.state.parse_conf.end_state:
                return stack
        return None

    def _accepts(self, terminal: str) -> bool:
        step = self.table[self.state.position].get(terminal)
        return step is not None and (step[0] is Shift or bool(self._after(terminal, self.state.state_stack)))

    def _recover(self) -> None:
        """Report the error, then supply what is missing or skip to where parsing can go on."""
        token, before = self.tokens[self.index], self.tokens[max(self.index - 1, 0)]
        if refusal := mistakes.unsupported_near(self.tokens, self.index):
            self.diagnostics.add(refusal)
            if refusal.code is not Code.POINTERS:
                raise AlreadyReportedError  # what follows is in a language that we cannot read
        left_out = [] if refusal else self._left_out()
        if not refusal and (self.last_error is None or self.index - self.last_error >= _QUIET_TOKENS):
            error = mistakes.missing(left_out[0], before, token) if left_out else self._unexpected(before)
            self.diagnostics.add(error)
        if not token.span.source.numbered:
            raise AlreadyReportedError
        for word in left_out:
            self._feed(self.terminals[word], Token("SYMBOL", word, token.span))
        if not left_out and not self._repair(token):
            self._resynchronise()
        self.last_error = self.index

    def _repair(self, token: Token) -> bool:
        """Read a mistaken symbol as the one that was meant, or drop an END_x that closes nothing."""
        meant = _OFTEN_MEANT.get(token.text)
        if meant and self._accepts(self.terminals[meant]):
            self._feed(self.terminals[meant], token)
        elif not (token.key in _CLOSERS and self._accepts("IF")):
            return False
        self.index += 1
        return True

    def _unexpected(self, before: Token) -> CompileError:
        words = {
            word: terminal
            for word, terminal in self.terminals.items()
            if word not in (*_WORD_CLASSES, "S", "R")
        }
        kinds = {kind: kind for kind in ("NAME", "NUMBER", "SECTION", END)}
        expected = [word for word, terminal in (kinds | words).items() if self._accepts(terminal)]
        keywords = [word for word in self.terminals if word[0].isalpha() and word[1:]]
        return mistakes.unexpected(before, self.tokens[self.index], sorted(expected), keywords)

    def _left_out(self) -> list[str]:
        """The closing words whose absence explains the error, if there are any."""
        ahead = [self._terminal(i) for i in range(self.index, min(self.index + 3, len(self.tokens)))]
        stack = self.state.state_stack
        words: list[str] = []
        for _ in range(limits.NESTING):
            options = [(w, s) for w in _OFTEN_LEFT_OUT if (s := self._after(self.terminals[w], stack))]
            for word, after in options:
                if self._reads(ahead, after):
                    return [*words, word]
            closers = [option for option in options if option[0].startswith("END_")]
            if not closers:
                break
            words.append(closers[0][0])
            stack = closers[0][1]
        return []

    def _reads(self, terminals: list[str], stack: list[int] | None) -> bool:
        for terminal in terminals:
            stack = stack and self._after(terminal, stack)
        return stack is not None

    def _resynchronise(self) -> None:
        """Skip to a ; or a keyword, and drop unfinished phrases until the parser can take it."""
        states = self.state.state_stack
        for index in range(self.index, len(self.tokens) - 1):
            token = self.tokens[index]
            if token.text != ";" and token.key != "OF" and not self._is_reserved(token):
                continue
            terminal = self.terminals[token.key]
            if terminal in ("BOOLEAN", "NOT"):
                continue
            for depth in range(len(states), max(0, len(states) - limits.NESTING), -1):
                if self._after(terminal, states[:depth]):
                    del states[depth:], self.state.value_stack[depth - 1 :]
                    self._feed(terminal, token)
                    self.index = index + 1
                    return
        raise AlreadyReportedError
