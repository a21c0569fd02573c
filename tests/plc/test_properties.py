"""Random expressions against NumPy, and the compiler on mangled programs. All are seeded."""

import random
import re
from pathlib import Path

import numpy as np
import pytest

from benchmarks.plc import BENCH
from hil.plc.source import ProgramError
from tests.plc import test_dialects
from tests.plc.support import Plc, build, main

TYPES = {
    **{name: f"i{size}" for name, size in {"SINT": 1, "INT": 2, "DINT": 4, "LINT": 8}.items()},
    **{name: f"u{size}" for name, size in {"USINT": 1, "WORD": 2, "UDINT": 4, "ULINT": 8}.items()},
    "REAL": "f4",
    "LREAL": "f8",
}


def sample(choose, name):
    dtype = np.dtype(TYPES[name])
    if dtype.kind == "f":
        return dtype.type(choose.choice([0.5, -2.5, 1e30, choose.uniform(-9, 9), choose.uniform(-1e5, 1e5)]))
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    return dtype.type(
        choose.choice([low, high, 0, 1, max(low, -1), choose.randint(low, high), choose.randint(2, 99)])
    )


def converted(value, name):
    dtype = np.dtype(TYPES[name])
    if dtype.kind == "f" or value.dtype.kind != "f":
        return value.astype(dtype)
    limits = np.iinfo(dtype)
    whole = 0 if np.isnan(value) else int(np.rint(np.clip(float(value), -1e30, 1e30)))
    return dtype.type(min(max(whole, limits.min), limits.max))


def quotient(a, b):
    """Towards zero. NumPy's remainder has the sign of the dividend, so the division is exact."""
    return (a - np.fmod(a, b)) // b


def expression(choose, name, depth):
    """Its text, and a function from the variables' values to its own."""
    if depth == 0:
        variable = f"{name}_{choose.randrange(3)}"
        return variable, lambda known: known[variable]
    (x, f), (y, g), (z, h) = (expression(choose, name, choose.randrange(depth)) for _ in range(3))
    other = choose.choice(list(TYPES))
    w, k = expression(choose, other, depth - 1)
    forms = {
        f"({x} + {y} * {z})": lambda v: f(v) + g(v) * h(v),
        f"({x} - {y} - {z})": lambda v: f(v) - g(v) - h(v),
        f"TO_{name}(-{x})": lambda v: np.negative(f(v)),
        f"ABS({x})": lambda v: np.abs(f(v)),
        f"SEL({x} < {y}, {z}, {x})": lambda v: f(v) if f(v) < g(v) else h(v),
        f"MAX({x}, {y})": lambda v: f(v) if f(v) > g(v) else g(v),
        f"{other}_TO_{name}({w})": lambda v: converted(k(v), name),
    }
    if TYPES[name][0] == "f":
        forms[f"({x} / {y})"] = lambda v: f(v) / g(v)
        forms[f"SQRT({x})"] = lambda v: np.sqrt(f(v))
    else:
        count = choose.choice([0, 1, 7, 15, 31, 64])
        forms[f"({x} / ({y} OR 1))"] = lambda v: quotient(f(v), g(v) | 1)
        forms[f"({x} MOD {y})"] = lambda v: np.fmod(f(v), g(v))
        forms[f"({x} XOR {y} AND NOT {z})"] = lambda v: f(v) ^ (g(v) & ~h(v))
        forms[f"SHL({x}, {count})"] = lambda v: f(v) << count
    return choose.choice(list(forms.items()))


@pytest.mark.parametrize("section", ["VAR_GLOBAL", "VAR_GLOBAL CONSTANT"], ids=["in the scan", "folded"])
def test_expressions_agree_with_numpy(section):
    choose = random.Random(section)
    cases = [(name, *expression(choose, name, 3)) for name in TYPES for _ in range(40)]
    known = {f"{name}_{n}": sample(choose, name) for name in TYPES for n in range(3)}
    variables = " ".join(f"{name} : {name[:-2]} := {value.item()!r};" for name, value in known.items())
    results = " ".join(f"r{n} : {name};" for n, (name, _, _) in enumerate(cases))
    body = "\n".join(f"r{n} := {text};" for n, (_, text, _) in enumerate(cases))
    plc = Plc(f"{section} {variables} END_VAR", main(results, body))
    views = [plc.raw(f"r{n}") for n in range(len(cases))]
    for _ in range(1 if "CONSTANT" in section else 30):
        assert plc.run(**known).fault is None
        with np.errstate(all="ignore"):
            for view, (_, text, evaluate) in zip(views, cases, strict=True):
                expected = evaluate(known)
                assert view[0] == expected or (np.isnan(view[0]) and np.isnan(expected)), (text, known)
        known = {name: sample(choose, name[:-2]) for name in known}


def mangled(choose, text):
    words = re.findall(r"\w+|:=|\S", re.sub(r"\(\*.*?\*\)|//.*?\n", " ", text, flags=re.DOTALL))
    pieces = re.split(r"(\w+|:=|\S)", text)
    for _ in range(choose.choice([1, 1, 2, 5])):
        place = choose.randrange(1, len(pieces), 2)
        extra = choose.choice([*words, "'", "(*", "{", "#", "\0", "1e999", "%IW0", "T#1s", "'a'", "1.5"])
        pieces[place] = choose.choice(["", extra, extra, f"{pieces[place]} {extra}"])
    return "".join(pieces)


def test_mangled_programs_compile_and_run_or_are_refused():
    paths = [*sorted(Path(__file__).with_name("cases").glob("*.st")), BENCH]
    texts = [path.read_text() for path in paths if path.stem != "bench"]
    texts += [test_dialects.OPENPLC, test_dialects.CODESYS]
    choose, refused = random.Random(0), 0
    for _ in range(400):
        try:
            Plc(mangled(choose, choose.choice(texts))).run(2)
        except ProgramError as error:
            assert re.match(r"a\.st:\d+:\d+: \S", str(error))
            refused += 1
    assert 200 < refused < 400


def test_noise_is_refused():
    choose = random.Random(0)
    for _ in range(20):
        with pytest.raises(ProgramError):
            build("?" + choose.randbytes(2000).decode("latin-1"))
