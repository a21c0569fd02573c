"""The tags as Structured Text variables."""

import re
from collections.abc import Sequence

from hil.base.errors import listed, notify
from hil.base.sheets import number_text
from hil.exchange.taglists.draft import unique_names
from hil.plc.check import standard_functions
from hil.plc.datatypes import ELEMENTARY
from hil.plc.portable.document import ascii_name, comment
from hil.project.tags import Tag

# Other compilers reserve more words than ours, which takes most of these as names.
_KEYWORDS = re.compile(
    r"(END_)?(IF|CASE|FOR|WHILE|REPEAT|STRUCT|TYPE|VAR|PROGRAM|FUNCTION|FUNCTION_BLOCK|CONFIGURATION|RESOURCE"
    r"|ACTION|STEP|TRANSITION|METHOD|PROPERTY|INTERFACE|NAMESPACE|CLASS|UNION)"
    r"|VAR_(INPUT|OUTPUT|IN_OUT|TEMP|STAT|INST|EXTERNAL|GLOBAL|CONFIG|ACCESS)"
    r"|THEN|ELSE|ELSIF|UNTIL|DO|TO|BY|OF|AT|ON|WITH|TASK|RETURN|EXIT|CONTINUE|ARRAY|W?STRING|POINTER|REFERENCE"
    r"|REF_TO|NOT|AND|OR|XOR|MOD|AND_THEN|OR_ELSE|TRUE|FALSE|CONSTANT|RETAIN|NON_RETAIN|PERSISTENT|[RF]_EDGE"
    r"|EN|ENO|FROM|THIS|SUPER"
)
# OpenPLC v3 also refuses the names of its blocks, of its types and functions, and of the C macros beneath.
_OPENPLC_WORDS = re.compile(
    r"TON|TOF|TP|RTC|SR|RS|SEMA|[RF]_TRIG|CT(U|D|UD)(_U?[DL]INT)?|PID|RAMP|HYSTERESIS|INTEGRAL|DERIVATIVE"
    r"|TCP_(CONNECT|SEND|RECEIVE|CLOSE)|SL?M_\w+|ROTARY_SWITCH|(MUL|DIV)TIME\w*|MUX_U?[SDL]?INT_\w+"
    r"|CONFIG0|RES0"
    r"|ANY(_\w+)?|SAFE\w*(BOOL|BYTE|WORD|INT|REAL|STRING|TIME|DATE|DT|TOD|DAY)|VOID|D?REF|NULL|INITIAL_STEP"
    r"|READ_(ONLY|WRITE)|EOF|NAN|INFINITY|BUFSIZ|MAX_INPUT|PIPE_BUF|SECONDS_PER_\w+|[RWXF]_OK|L_SET"
    r"|(U?INT|LONG|CHAR|SIZE|LINE|NAME|PATH|RAND|TMP|FLT|DBL)_M(AX|IN)"
)
_INTEGER_TYPES = {"B": "SINT", "W": "INT", "D": "DINT", "L": "LINT"}
_REAL_TYPES = {"D": "REAL", "L": "LREAL"}
_HEADINGS = {"AI": "Analog inputs", "DI": "Digital inputs", "AO": "Analog outputs", "DO": "Digital outputs"}


def write_declarations(tags: Sequence[Tag]) -> bytes:
    names = unique_names(
        (tag.name, _openplc_identifier(tag.name) if tag.plc else _identifier(tag.name)) for tag in tags
    )
    named = list(zip(names, tags, strict=True))
    if loose := [tag.name for name, tag in named if not tag.plc and name != re.sub(r"\W", "_", tag.name)]:
        notify(
            f"These tags cannot lend their names to variables, so the soft PLC will not find them: "
            f"{listed(loose)}. Rename them, or give each a plc address."
        )
    heads = [f"{name}{f' AT {tag.plc}' if tag.plc else ''} : {_type(tag)};" for name, tag in named]
    width = min(48, max(map(len, heads)))
    lines = ["(* The tags of the I/O list, from hil io export. *)", "VAR_GLOBAL"]
    for tag_type, heading in _HEADINGS.items():
        group = [
            f"  {head:{width}}  {_comment(name, tag)}".rstrip()
            for head, (name, tag) in zip(heads, named, strict=True)
            if tag.type == tag_type
        ]
        lines += [f"  (* {heading} *)", *group] if group else []
    return "\n".join([*lines, "END_VAR", ""]).encode()


def _identifier(name: str) -> str:
    name = re.sub(r"\W", "_", name)
    is_reserved = name.upper() in ELEMENTARY or _KEYWORDS.fullmatch(name.upper())
    return f"tag_{name}" if is_reserved or name[0].isdigit() else name


def _openplc_identifier(name: str) -> str:
    """A variable with an address finds its tag under any name."""
    name = _identifier(ascii_name(name))
    is_taken = _OPENPLC_WORDS.fullmatch(name.upper()) or standard_functions.find(name.upper())
    return f"tag_{name}" if is_taken else name


def _type(tag: Tag) -> str:
    if tag.is_digital:
        return "BOOL"
    wire_format = tag.registers[0].format if tag.registers else ""
    if not tag.plc:
        return "LREAL" if wire_format.endswith("64") else "REAL"
    if "int" not in wire_format and tag.plc[2] in _REAL_TYPES:
        return _REAL_TYPES[tag.plc[2]]
    return ("U" if wire_format.startswith("u") else "") + _INTEGER_TYPES[tag.plc[2]]


def about_tag(tag: Tag, *, is_raw: bool) -> str:
    scale = tag.unit
    if tag.span:
        scale = f"{'..'.join(map(number_text, tag.span))} {tag.unit}".strip()
        if is_raw:
            scale = f"{tag.raw_span[0]}..{tag.raw_span[1]} = {scale}"
    return "; ".join(filter(None, (tag.description, scale)))


def _comment(name: str, tag: Tag) -> str:
    about = about_tag(tag, is_raw=_type(tag).endswith("INT"))
    text = "; ".join(filter(None, ("" if name == tag.name else tag.name, about)))
    return comment(text) if text else ""
