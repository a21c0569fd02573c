"""What OpenPLC v3's compiler was seen to refuse, or to work out otherwise than ours."""

import re

_RULES = {
    "a list of names in one declaration": r"(?m)^\s*\w+\s*,[\w\s,]*:(?!=)",
    "two underscores in a row, or one at the end": r"__|_\b",
    "a name that is not ASCII": r"[^\x00-\x7f]",
    "an enumeration": r":\s*\(",
    "an initial value of a structure or an array": r":=\s*(\[|\(\s*\w+\s*:=)",
    "an empty list of statements": r"\b(THEN|ELSE|DO)\s+(ELSIF|ELSE|END_)",
    "a time, which it rounds": r"\b(L?TIME|DATE|TOD|DT)\b",
    "a real number with no type, which it takes for 64 bits": r"(?<![#\w.%-])-?\d+\.\d",
    "a real number beyond the range of REAL": r"LREAL#-?[\d.]+E-?(39|[4-9]\d|\d{3})",
    "one of its own blocks": r"(?i)\b(TON|TOF|TP|SR|RS|PID|RAMP|HYSTERESIS|INTEGRAL|DERIVATIVE)\b",
    "VAR_TEMP or RETAIN": r"\b(VAR_TEMP|RETAIN)\b",
    "an operator on INT, which it works out in 32 bits": r"[-+*/] U?S?INT#",
    "a conversion of a real number, which it does not saturate": r"REAL_TO_\w*INT\b",
    "a form that it lacks": r"\b(TO_\w+|AND_THEN|OR_ELSE|VAR_STAT|IS_VALID)\b",
}


def broken_rules(text):
    code = re.sub(r"\(\*.*?\*\)|'[^']*'", "", text, flags=re.DOTALL)
    broken = [rule for rule, pattern in _RULES.items() if re.search(pattern, code)]
    units, _, configuration = code.partition("CONFIGURATION Config0")
    if "VAR_GLOBAL" in units or "RESOURCE Res0 ON PLC" not in configuration:
        broken.append("globals outside Config0, or no Res0")
    for declared in re.finditer(r"(?m)^(?:FUNCTION(?:_BLOCK)? (\w+)|  (\w+) : (?:STRUCT|ARRAY))", units):
        if re.search(rf"(?i)\b{declared[1] or declared[2]}\b", units[: declared.start()]):
            broken.append(f"{declared[1] or declared[2]} before its declaration")
    for section in re.findall(r"(?s)\bVAR\b(.*?)END_VAR", units):
        if len({" AT " in line for line in section.split(";")[:-1]}) > 1:
            broken.append("located and plain variables in one VAR")
    if any("VAR_EXTERNAL" in unit for unit in re.findall(r"(?s)\bFUNCTION .*?END_FUNCTION\b", units)):
        broken.append("a global in a function")
    return broken
