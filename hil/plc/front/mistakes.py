"""Words for syntax errors, and for the parts of other dialects that are not supported."""

from hil.base.errors import Code, suggest
from hil.plc.front.lexer import END, Token
from hil.plc.source import CompileError, Span

_POINTERS = "Pointers and references are not supported", "Pass the variable as VAR_IN_OUT."
_METHODS = "Methods and properties are not supported", "Use a FUNCTION with a VAR_IN_OUT."
_OBJECTS = "Classes, interfaces and inheritance are not supported", "Use an instance as a member."
_SFC = "Sequential Function Chart (SFC) and actions are not supported", "Write the steps as a CASE."
_IL = "Instruction List (IL) is not supported", "Write the logic in Structured Text."
_UNSUPPORTED = {
    word: refusal
    for words, refusal in {
        "POINTER REFERENCE REF_TO REF ADR ADRINST ^ __NEW __DELETE __ISVALIDREF MEMCPY MEMSET": _POINTERS,
        "METHOD END_METHOD PROPERTY END_PROPERTY THIS SUPER VAR_INST": _METHODS,
        "CLASS INTERFACE EXTENDS IMPLEMENTS ABSTRACT": _OBJECTS,
        "INITIAL_STEP STEP TRANSITION ACTION END_STEP END_ACTION END_TRANSITION": _SFC,
        "LD LDN CAL JMPC": _IL,
        "JMP GOTO": ("Jumps are not supported", "Use IF, CASE or a loop."),
        "UNION": ("Unions are not supported", "Use a conversion, or x.%B0 for a part of a word."),
        "NAMESPACE USING": ("Namespaces are not supported", "Remove it: all files share one set of names."),
        "VAR_ACCESS": ("Access paths are not supported", "Remove them: the rig reaches every variable."),
        "ANY ANY_NUM ANY_INT ANY_REAL ANY_BIT": ("Generic types are not supported", "Name one type."),
    }.items()
    for word in words.split()
}
_FROM_OTHER_LANGUAGES = {
    "==": "Compare with =.",
    "!=": "Write <>.",
    "&&": "Write AND.",
    "||": "Write OR.",
    "|": "Write OR.",
    "!": "Write NOT.",
    "%": "Write MOD.",
    **{f"{sign}=": f"Write x := x {sign} y." for sign in "+-*/"},
}


def undefined(name: str, span: Span, what: str, suggestion: str) -> CompileError:
    """A near name may be chance: BLINK, from a vendor's library, is no slip for LINT."""
    hint = f"{suggestion} If not, add" if suggestion else "Add"
    error = CompileError(span, f"There is no {what} {name}.", f"{hint} the file that defines it.")
    return unsupported(name, span) or error


def unsupported(word: str, span: Span) -> CompileError | None:
    """The refusal of a word that belongs to a part of the language which we leave out."""
    if refusal := _UNSUPPORTED.get(word.upper()):
        code = Code.POINTERS if refusal is _POINTERS else Code.OTHER
        return CompileError(span, f"{refusal[0]} ({word.upper()}).", refusal[1], code)
    return None


def unsupported_near(tokens: list[Token], index: int) -> CompileError | None:
    """Such words are free to use as names, so they only show when the parser fails at or just after one."""
    token, before = tokens[index], tokens[max(index - 1, 0)]
    if token.kind == "NAME" or token.text in ("^", "%") or token.kind == "LOCATION":
        refusal = unsupported(before.text, before.span) if before.span.line == token.span.line else None
        if refusal:
            return refusal
    if before.key == "UNION" or before.key == "VAR_ACCESS":
        return unsupported(before.text, before.span)
    used_as_name = tokens[min(index + 1, len(tokens) - 1)].text in (":=", ":", "(", ".") and token.text != "^"
    return None if used_as_name else unsupported(token.text, token.span)


def missing(word: str, before: Token, token: Token) -> CompileError:
    if word == ";":
        return CompileError(before.span, f"A ; is missing after {before.span.brief}.", "Add it.")
    found = "the end of the text" if token.kind == END else token.span.brief
    return CompileError(token.span, f"{word} is missing before {found}.", "Add it.")


def unexpected(before: Token, token: Token, expected: list[str], keywords: list[str]) -> CompileError:
    """`expected` lists the keywords, symbols and kinds of token that could have stood here."""
    found = "The text ends too early." if token.kind == END else f"Did not expect {token.span.brief} here."
    is_word = before.kind == "NAME" and len(before.text) > 2 and before.key not in keywords
    misspelt = suggest(before.text, keywords) if is_word else ""
    if token.text in _FROM_OTHER_LANGUAGES:
        hint = _FROM_OTHER_LANGUAGES[token.text]
    elif token.text == "=" and ":=" in expected:
        hint = "Assign with :=."
    elif token.text == ":=" and "=" in expected:
        hint = "Compare with =. If a new statement starts here, the one before lacks its ;."
    elif misspelt and ":=" in expected and (token.kind == "NAME" or token.text == ";"):
        return CompileError(before.span, f"{before.text} does not start a statement.", misspelt)
    elif "NUMBER" in expected and "IF" not in expected:
        hint = "Expected a value."
    elif "IF" in expected:
        closers = [word for word in expected if word.startswith("END_") or word == "UNTIL"]
        hint = f"Expected {' or '.join(['a statement', *closers])}."
    elif "NAME" in expected and token.key in keywords:
        hint = f"Expected a name, and {token.key} is a keyword."
    else:
        words = [word for word in expected if "+" not in expected or word in _AFTER_A_VALUE]
        listed = " or ".join(_KINDS.get(word, word) for word in words[:8])
        hint = f"Expected {listed}." + (suggest(token.text, words) if token.kind == "NAME" else "")
    return CompileError(token.span, found, hint)


_AFTER_A_VALUE = {";", ",", ")", "]", ":", "..", "THEN", "DO", "OF", "TO", "BY", "END_REPEAT", END}
_KINDS = {"NAME": "a name", "SECTION": "VAR", "QUALIFIER": "CONSTANT", "EDGE": "R_EDGE", END: "the end"}
