"""Functions that the portable text brings along, where OpenPLC's own differ from ours or are missing."""

from hil.plc.datatypes import Kind, Scalar
from hil.plc.portable.document import Document
from hil.plc.portable.scalars import literal, sized

# $F is the function, $T the type that it is made for, and $B the bit string as wide as that.
_TO_INTEGER = """: $T
VAR_INPUT x : LREAL; END_VAR
VAR rest : LREAL; END_VAR
  IF x >= $REAL_HIGH THEN $F := $HIGH;
  ELSIF x <= $REAL_LOW THEN $F := $LOW;
  ELSIF x = x THEN
    $F := TRUNC(x);{}
  END_IF;"""
_TIES_TO_EVEN = """
    rest := ABS(x - $T_TO_LREAL($F));
    IF rest > LREAL#0.5 OR (rest = LREAL#0.5 AND MOD_$T($F, $T#2) <> $T#0) THEN
      $F := SEL_$T(x > LREAL#0.0, SUB_$T($F, $T#1), ADD_$T($F, $T#1));
    END_IF;"""
_OF_TWO = ": $T\nVAR_INPUT a : $T; b : $T; END_VAR\n  {}"
_SHIFT = ": $T\nVAR_INPUT x : $T; n : LINT; END_VAR\n  {}"
_PLAIN_SHIFT = "IF n >= LINT#0 AND n < LINT#$BITS THEN $F := $B_TO_$T({}($T_TO_$B(x), n)); END_IF;"
_ROTATION = """n := MOD_LINT(MOD_LINT(n, LINT#$BITS) + LINT#$BITS, LINT#$BITS);
  IF n = LINT#0 THEN $F := x; ELSE $F := $B_TO_$T({}($T_TO_$B(x), n)); END_IF;"""

# No conversion of OpenPLC's keeps a real number's bits, so these two work them out. $T holds the bits.
_FROM_BITS = """: LREAL
VAR_INPUT bits : $T; END_VAR
VAR exponent : $T; fraction : LREAL; END_VAR
  exponent := MOD_$T(bits / $T#$ONE, $T#$EXPONENTS);
  fraction := $T_TO_LREAL(MOD_$T(bits, $T#$ONE)) / LREAL#$ONE.0;
  IF exponent = $T#0 THEN exponent := $T#1; ELSE fraction := fraction + LREAL#1.0; END_IF;
  $F := fraction * EXPT(LREAL#2.0, $T_TO_LREAL(exponent) - LREAL#$BIAS.0);
  IF exponent = $T#$EXPONENTS - $T#1 THEN
    $F := SEL_LREAL(fraction = LREAL#1.0, LREAL#0.0, LREAL#1.0) / (fraction - fraction);
  END_IF;
  IF bits >= $T#$SIGN THEN $F := -$F; END_IF;"""
_TO_BITS = """: $T
VAR_INPUT x : LREAL; END_VAR
VAR rest : LREAL; exponent : $T; END_VAR
  rest := ABS(x);
  exponent := $T#$BIAS;
  WHILE rest >= LREAL#2.0 AND exponent < $T#$EXPONENTS - $T#1 DO
    rest := rest / LREAL#2.0;
    exponent := exponent + $T#1;
  END_WHILE;
  WHILE rest < LREAL#1.0 AND exponent > $T#1 DO
    rest := rest * LREAL#2.0;
    exponent := exponent - $T#1;
  END_WHILE;
  IF rest < LREAL#2.0 THEN
    $F := TRUNC(rest * LREAL#$ONE.0);
    $F := $F + (exponent - $T#1) * $T#$ONE;
  ELSE
    $F := ($T#$EXPONENTS - $T#1) * $T#$ONE + SEL_$T(x = x, $T#$ONE / $T#2, $T#0);
  END_IF;
  IF x < LREAL#0.0 THEN $F := $F + $T#$SIGN; END_IF;"""

_TEMPLATES = {
    "round": _TO_INTEGER.format(_TIES_TO_EVEN),
    "trunc": _TO_INTEGER.format(""),
    "min": _OF_TWO.format("$F := SEL_$T(a < b, b, a);"),
    "max": _OF_TWO.format("$F := SEL_$T(a > b, b, a);"),
    "quotient": _OF_TWO.format("$F := a / b;"),
    # The processor traps on the lowest number over -1.
    "div": _OF_TWO.format("IF b = $T#-1 THEN $F := SUB_$T($T#0, a); ELSE $F := DIV_$T(a, b); END_IF;"),
    "mod": _OF_TWO.format("IF b <> $T#-1 THEN $F := MOD_$T(a, b); END_IF;"),
    **{name: _SHIFT.format(_PLAIN_SHIFT.format(name.upper())) for name in ("shl", "shr")},
    **{name: _SHIFT.format(_ROTATION.format(name.upper())) for name in ("rol", "ror")},
    "real_from": _FROM_BITS,
    "real_as": _TO_BITS,
}


def helper(document: Document, name: str, made_for: Scalar, *arguments: str) -> str:
    """A call of it. The first one adds it to the document."""
    key = f"{name}_{made_for.name}"
    if key not in document.helpers:
        function = document.helpers[key] = document.names.new("hil", key)
        text = _TEMPLATES[name]
        words = _words(made_for) | {"F": function}
        for word in sorted(words, key=len, reverse=True):
            text = text.replace(f"${word}", str(words[word]))
        document.units.append(f"FUNCTION {function} {text}\nEND_FUNCTION")
    return f"{document.helpers[key]}({', '.join(arguments)})"


def _words(scalar: Scalar) -> dict[str, object]:
    low, high = scalar.range
    lreal, fraction_bits = sized(Kind.REAL, 8), 23 if scalar.size == 4 else 52
    exponents = 2 ** max(scalar.bits - 1 - fraction_bits, 1)
    return {
        "T": scalar.name,
        "B": sized(Kind.BITS, scalar.size).name,
        "BITS": scalar.bits,
        "LOW": literal(low, scalar),
        "HIGH": literal(high, scalar),
        "REAL_LOW": literal(low, lreal),
        "REAL_HIGH": literal(high, lreal),
        "ONE": 2**fraction_bits,
        "EXPONENTS": exponents,
        "BIAS": exponents // 2 - 1,
        "SIGN": 2 ** (scalar.bits - 1),
    }
