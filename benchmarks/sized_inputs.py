"""Inputs of any size, one kind for each limit on users' files."""

import io
import json
import re
import secrets
import zipfile
from collections.abc import Callable, Mapping
from typing import NamedTuple

from benchmarks.sized_fmus import fmu
from hil.base.files import MEGABYTE
from hil.base.sheets import xlsx_bytes
from hil.base.tables import HEADER_WITHIN

Files = dict[str, str]

LOAD = ("-c", "hil.load().run(1)")
TEST = ("-m", "hil", "test", "s.toml")
SWEEP = ("-c", "from hil.study.sweep.study import Sweep; Sweep(Path('s.toml')).row(0)")
LINEARIZE = ("-m", "hil", "linearize", "--json", "linear.json")
DRAW = ("-c", "from hil.station.desk.drawing import read_drawing; read_drawing(Path('m.svg'))")
HISTORIAN = ("-m", "hil", "identify", "data.csv")
SCRIPT = ("-c", "import runpy; runpy.run_path('t.py', {'hil': hil})")
PLC_RUN = ("-m", "hil", "plc", "run", "config.toml", "--duration=100ms")
RECORD = ("-m", "hil", "run", "--duration=100ms", "--record=a.rec")

_HEATER = 'plants.heater.model = "heater"\n'
_METER = "[commands]\nu = { default = 1 }\n[outputs]\ny = { input = 'u', lag = '5s' }\n"
_EXPECT = '[[expect]]\nalways = "heater.T_bath < 95.0"\n'


class Sized(NamedTuple):
    what: str
    limit: int
    """As the docs state it. 0 is none."""
    files: Callable[[int], Mapping[str, str | bytes]]
    command: tuple[str, ...] = LOAD
    usual: int = 0
    """If given, the cost here is compared with that at ten times the size."""
    excess: int = 1
    """How far past the limit it must be refused. A table has room for titles above its header."""


def _lines(count: int, line: str, between: str = "\n") -> str:
    return between.join(line.replace("{n}", str(n)) for n in range(count)) + "\n" * (between == "\n")


def _padded(text: str, size: int, line: str = "# a remark\n") -> str:
    lines, rest = divmod(size - len(text), len(line))
    return text + line * lines + "\n" * rest


def _io(rows: str, more: str = "") -> Files:
    return {"config.toml": f'{_HEATER}io.maps = ["io.csv"]', "io.csv": f"tag,signal,type{more}\n{rows}"}


def _dead_times(scans: int, each: int = 100_000) -> Files:
    rows = (f"T{done},heater.T_out,AI,{50 * min(each, scans - done)}ms" for done in range(0, scans, each))
    return _io("\n".join(rows), ",dead_time")


def _workbook(
    rows: int, notes: int = 0, blanks: int = 0, packed: int = 0, unpacked: int = 0
) -> dict[str, str | bytes]:
    """Each row has `notes` cells of the user's own, and `blanks` that are only formatted.

    A picture fills it up to a size that is given.
    """

    def row(*texts: str) -> str:
        filled = "".join(f'<c t="inlineStr"><is><t>{text}</t></is></c>' for text in texts)
        return "<row>" + filled + '<c s="0"/>' * blanks + "</row>"

    cells = row("tag", "signal", "type") + _lines(rows, row("T{n}", "heater.T_out", "AI", *"x" * notes), "")
    with zipfile.ZipFile(io.BytesIO(xlsx_bytes("I-O", [["tag"]], text_columns=()))) as template:
        parts = {name: template.read(name) for name in template.namelist()}
    before, _, after = re.split(rb"</?sheetData>", parts["xl/worksheets/sheet1.xml"])
    parts["xl/worksheets/sheet1.xml"] = before + f"<sheetData>{cells}</sheetData>".encode() + after

    def with_picture(size: int) -> bytes:
        with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as book:
            for name, data in parts.items():
                book.writestr(name, data)
            book.writestr("xl/media/a.png", bytes(size), zipfile.ZIP_STORED if packed else None)
        return file.getvalue()

    room = packed - len(with_picture(0)) if packed else max(unpacked - sum(map(len, parts.values())), 0)
    return {"config.toml": f'{_HEATER}io.maps = ["io.xlsx"]', "io.xlsx": with_picture(room)}


def _fresh_number() -> int:
    """It keeps a text from being found in the cache."""
    return secrets.randbelow(10**9)


def _logic(declarations: str, body: str = "", size: int = 0) -> Files:
    text = f"PROGRAM p VAR x : DINT := {_fresh_number()}; {declarations} END_VAR\n{body}\nEND_PROGRAM\n"
    text = _padded(text, size, "(* a remark *)\n") if size else text
    return {"config.toml": f'{_HEATER}plc.programs = ["p.st"]', "p.st": text}


def _units_of_logic(count: int, unit: str, declarations: str, body: str = "") -> Files:
    """In `unit`, `{n}` is its number and `{m}` the next."""
    units = "".join(unit.format(n=n, m=n + 1) + "\n" for n in range(count))
    files = _logic(declarations, body)
    return files | {"p.st": files["p.st"] + units}


def _nested_types(depth: int) -> Files:
    files = _units_of_logic(depth - 1, "TYPE t{n} : STRUCT a : t{m}; END_STRUCT END_TYPE", "a : t0;")
    return files | {"p.st": f"{files['p.st']}TYPE t{depth - 1} : INT; END_TYPE"}


def _nested_calls(depth: int) -> Files:
    """The program and the last function are levels too."""
    files = _units_of_logic(depth - 2, "FUNCTION f{n} : INT f{n} := f{m}(); END_FUNCTION", "", "x := f0();")
    return files | {"p.st": f"{files['p.st']}FUNCTION f{depth - 2} : INT END_FUNCTION"}


def _functions(count: int) -> Files:
    """Of reals, since the optimiser would fold a chain of whole-number sums into one."""
    unit = "FUNCTION f{n} : REAL VAR_INPUT a : REAL; b : INT := 1; END_VAR f{n} := a + b; END_FUNCTION"
    return _units_of_logic(count, unit, "y : REAL;", _lines(count, "y := f{n}(y);"))


def _declared(text: str) -> Files:
    return {"config.toml": 'plants.p.model = "p.toml"', "p.toml": text}


def _paths(count: int, each: int) -> Files:
    sizes = [min(each, count - done) for done in range(0, count, each)]
    path = "{ input = 'u', lag = '5s' }"
    return _declared(
        _METER + "".join(f"z{i}.paths = [{_lines(n, path, ',')}]\n" for i, n in enumerate(sizes))
    )


def _states(count: int) -> Files:
    """A chain, in which each output has up to four."""
    lags = [[n + 1 for n in range(done, min(done + 4, count))] for done in range(0, count, 4)]
    outputs = (f"y{n + 1} = {{ input = 'y{n}', lag = {each} }}\n" for n, each in enumerate(lags))
    return _declared("commands.y0.default = 1\n[outputs]\n" + "".join(outputs))


def _channels(count: int) -> Files:
    outputs = (f"y{n} = {{ input = 'u{n % 100}', lag = {n + 1} }}\n" for n in range(count // 100))
    return _declared(_lines(100, "commands.u{n}.default = 1") + "[outputs]\n" + "".join(outputs))


def _units(instances: int, plants: int = 1, each: int = 1000) -> Files:
    counts = [min(each, instances - done) for done in range(0, instances, each)]
    rig = "".join(
        f"units.{'abcdefgh'[i]} = {{ rig = 'u.toml', count = {n} }}\n" for i, n in enumerate(counts)
    )
    return {"config.toml": rig, "u.toml": _lines(plants, 'plants.p{n}.model = "heater"')}


def _plants(count: int) -> Files:
    files = _units(count // 10, 10)
    return files | {"config.toml": files["config.toml"] + _lines(count % 10, 'plants.q{n}.model = "heater"')}


def _nested_units(depth: int) -> Files:
    names = ["config.toml", *(f"u{level}.toml" for level in range(depth))]
    return {names[i]: f"units.u.rig = '{names[i + 1]}'" for i in range(depth)} | {names[-1]: _HEATER}


def _scenario(text: str) -> Files:
    return {"config.toml": _HEATER, "s.toml": f'duration = "1min"\n{text}'}


def _expectations(count: int, length: int = 0) -> Files:
    condition = f"heater.T_bath < 1{{n}}{_fresh_number()}.0"
    padding = " " * (length - len(condition.format(n=0)))
    return _scenario(_lines(count, f'[[expect]]\nalways = "{padding}{condition}"'))


def _long_condition(operators: int) -> Files:
    tag = f"f{_fresh_number()}"
    condition = "&".join([tag, *"f" * operators])
    return _scenario(f'[[expect]]\nalways = "{condition}"') | _io(f"f,heater.flame,DI\n{tag},heater.flame,DI")


def _shape_file(rows: int, size: int = 0) -> Files:
    event = '[[event]]\nat = 0\nset.heater.T_amb = { shape = "csv", file = "a.csv", column = "T" }'
    text = f"time,T,note\n{_lines(rows, '{n},5,')}"
    return _scenario(_EXPECT + event) | {"a.csv": _padded(text, size, f"9,5,{'x' * 999}\n") if size else text}


def _sweep(runs: int, variables: int = 1, metrics: int = 1) -> Files:
    return _scenario(
        f"samples = {runs}\n" * (variables > 1)
        + _lines(variables, f"vary.a{{n}} = {{ from = 0, to = 9, steps = {runs} }}")
        + _lines(metrics, 'metrics.m{n}.travel = "heater.U"')
        + _lines(variables, '[[event]]\nat = "{n}00ms"\nset.heater.T_amb = "= a{n}"')
    )


def _snapshot(values: int, size: int = 0) -> Files:
    entries = {f"gone.v{n}": {"type": "f8", "value": 1.5} for n in range(values)}
    text = json.dumps(
        {"hil_snapshot": 1, "period_ns": 50_000_000, "scan": 0, "programs": "", "values": entries}
    )
    return {"config.toml": f'initial = "a.snap"\n{_HEATER}', "a.snap": text.ljust(size)}


def _programs(count: int, size: int = 100) -> Files:
    programs = {f"p{n}.st": _padded(f"PROGRAM p{n} END_PROGRAM\n", size, "// remark\n") for n in range(count)}
    return {"config.toml": f"{_HEATER}plc.programs = {list(programs)}", **programs}


def _bound(count: int) -> Files:
    text = f"PROGRAM p VAR_EXTERNAL {_lines(count, 'T{n} : REAL;')} END_VAR END_PROGRAM"
    rig = f'{_HEATER}io.maps = ["io.csv"]\nplc.programs = ["p.st"]'
    return _io(_lines(count, _TAG)) | {"config.toml": rig, "p.st": text}


def _forces(count: int) -> Files:
    script = f"rig = hil.load()\nfor n in range({count}): rig.force(f'plc.a[{{n}}]', 1)\nrig.run('1h')"
    return _logic("a : ARRAY[0..999] OF INT;") | {"t.py": script}


def _trace(megabytes: int) -> Files:
    """A row of 124 values and its scan takes 1,000 bytes."""
    names = [f"plc.a[{n}]" for n in range(124)]
    script = f"hil.load().run('{50 * (1000 * megabytes - 2)}ms', signals={names}, every='50ms')"
    return _logic("a : ARRAY[0..123] OF LREAL;") | {"t.py": script}


def _python_plant(states: int, size: int = 0) -> Files:
    text = (
        "from hil.model import Plant, Quantity\ndef rates(x, u, p, dx):\n"
        f"    for n in range({states}): dx.T[n] = -x.T[n]\n"
        f"T = Quantity('T', '', '', shape=({states},))\n"
        "plant = Plant(description='', states=[T], rates=rates, max_step=1)\n"
    )
    return {"config.toml": 'plants.p.model = "p.py"', "p.py": _padded(text, size) if size else text}


def _historian(rows: int, size: int = 0) -> Files:
    """A step, and a lag's answer."""
    step, lag = rows // 4, rows / 10
    answer = (5 * (1 - 2 ** -(max(0, n - step) / lag)) for n in range(rows))
    text = "time,OP,PV\n" + "".join(f"{n},{n >= step:d},{y:.4f}\n" for n, y in enumerate(answer))
    return {"data.csv": _padded(text, size, f"# {'x' * 97}\n") if size else text}


def _svg(inside: str) -> Files:
    return {"m.svg": f"<svg>{inside}</svg>"}


_TAG = "T{n},heater.T_out,AI"
_EVENT = '[[event]]\nat = "1{n}ms"\nset.heater.T_amb = 5'
_BRANCH = "IF x > {n} THEN y := y + x / 3; ELSE x := x + y; END_IF;"
_SQUARE = "<rect width='1' height='1'/>"

INPUTS = [
    Sized("Bytes of a TOML file", 2 * MEGABYTE, lambda n: {"config.toml": _padded(_HEATER, n)}),
    Sized(
        "Steps in a scan",
        100_000,
        lambda n: {"config.toml": f'{_HEATER}plants.heater.max_step = "1us"\nscan.period = "{n}us"'},
    ),
    Sized("Count of a unit", 1_000, lambda n: _units(n, each=n)),
    Sized("Instances of units", 2_000, _units, usual=100),
    Sized("Plants", 10_000, _plants),
    Sized("Depth of units", 8, _nested_units),
    Sized(
        "Clients",
        100,
        lambda n: {"config.toml": _HEATER + _lines(n, 'modbus.client.c{n}.host = "127.0.0.1"')},
    ),
    Sized(
        "Bytes of an I/O list",
        20 * MEGABYTE,
        lambda n: _io("") | {"io.csv": _padded("tag,signal,type,description\n", n, f",,,{'x' * 999}\n")},
    ),
    Sized("Rows of an I/O list", 100_000, lambda n: _io(_lines(n, _TAG)), usual=2_000, excess=HEADER_WITHIN),
    Sized("Characters of a tag", 128, lambda n: _io(f"{'T' * n},heater.T_out,AI")),
    Sized(
        "Scans of a sensor's dead time", 100_000, lambda n: _io(f"T,heater.T_out,AI,{50 * n}ms", ",dead_time")
    ),
    Sized("Scans of all sensors' dead times", 5_000_000, _dead_times),
    Sized("Bytes of a workbook", 20 * MEGABYTE, lambda n: _workbook(1, packed=n)),
    Sized("Bytes of an unpacked workbook", 100 * MEGABYTE, lambda n: _workbook(20_000, 100, unpacked=n)),
    Sized("Thousands of cells in a sheet", 5_000, lambda n: _workbook(n - 1, blanks=997)),
    Sized("Rows of a workbook", 100_000, _workbook, usual=2_000, excess=HEADER_WITHIN),
    Sized("Bytes of a program", 5 * MEGABYTE, lambda n: _logic("", size=n)),
    Sized("Statements of a program", 0, lambda n: _logic("y : DINT;", _lines(n, _BRANCH)), usual=500),
    Sized("MB of variables", 64, lambda n: _logic(f"a : ARRAY[1..{n * MEGABYTE - 1000}] OF BYTE;")),
    Sized("Characters of a string", 32_767, lambda n: _logic(f"s : STRING({n});", f"s := '{'a' * n}';")),
    Sized("Characters of a variable's name", 255, lambda n: _logic(f"{'v' * n} : INT;")),
    Sized("Nested brackets", 200, lambda n: _logic("", f"x := {'(x + ' * n}1{')' * n};")),
    Sized(
        "Nested statements",
        200,
        lambda n: _logic("", f"{'IF x > 0 THEN ' * n}x := 1;{' END_IF;' * n}"),
    ),
    Sized("Nested types", 200, _nested_types),
    Sized("Nested calls", 200, _nested_calls),
    Sized("Functions of a program", 0, _functions, usual=150),
    Sized("Operators in an expression", 5_000, lambda n: _logic("", f"x := x{' + x' * n};")),
    Sized(
        "Signals of a declared plant",
        2_000,
        lambda n: _declared(_METER + _lines(n - 1, "y{n} = { input = 'u', lag = '5s' }")),
        usual=100,
    ),
    Sized("Paths of an output", 50, lambda n: _paths(n, n)),
    Sized("Paths of a declared plant", 5_000, lambda n: _paths(n, 50)),
    Sized(
        "Scans of a plant's dead times",
        200_000,
        lambda n: _declared(f"{_METER}z = {{ input = 'u', dead_time = '{50 * n}ms' }}"),
    ),
    Sized("Events of a scenario", 2_000, lambda n: _scenario(_EXPECT + _lines(n, _EVENT)), TEST, 200),
    Sized("Expectations of a scenario", 500, _expectations, TEST, 50),
    Sized("Characters of a condition", 20_000, lambda n: _expectations(1, n), TEST),
    Sized("Operators in a condition", 5_000, _long_condition, TEST, 500),
    Sized("Rows of a shape's file", 500_000, _shape_file, TEST, 20_000, HEADER_WITHIN),
    Sized("Bytes of a shape's file", 20 * MEGABYTE, lambda n: _shape_file(1, n), TEST),
    Sized("Bytes of an FMU", 500 * MEGABYTE, lambda n: fmu(packed=n)),
    Sized("Bytes of an unpacked FMU", 1_000 * MEGABYTE, lambda n: fmu(unpacked=n)),
    Sized("Bytes of an FMU's description", 100 * MEGABYTE, lambda n: fmu(described=n)),
    Sized("Files of an FMU", 20_000, lambda n: fmu(files=n), usual=1_000),
    Sized("Signals of an FMU", 20_000, lambda n: fmu(signals=n), usual=1_000),
    Sized("States of a linear model", 2_000, _states, LINEARIZE),
    Sized("Channels of a linear model", 100_000, _channels, LINEARIZE, 5_000, 100),
    Sized("Runs of a sweep", 1_000_000, _sweep, SWEEP),
    Sized("Variables of a sweep", 100, lambda n: _sweep(1_000_000, variables=n), SWEEP),
    Sized("Metrics of a sweep", 100, lambda n: _sweep(1_000_000, metrics=n), SWEEP),
    Sized("Values of a snapshot", 1_000_000, _snapshot, usual=20_000),
    Sized("Bytes of a snapshot", 200 * MEGABYTE, lambda n: _snapshot(1, n)),
    Sized("Tags that a program reads", 0, _bound, usual=2_000),
    Sized("Bytes of a Python plant", 2 * MEGABYTE, lambda n: _python_plant(1, n)),
    Sized("States whose step is checked", 0, _python_plant, ("-m", "hil", "check"), 100),
    Sized(
        "RETAIN values", 100_000, lambda n: _logic(f"END_VAR VAR RETAIN a : ARRAY[1..{n}] OF REAL;"), PLC_RUN
    ),
    Sized(
        "MB of RETAIN strings",
        64,
        lambda n: _logic(f"END_VAR VAR RETAIN a : ARRAY[2..{n * 100}] OF STRING(9999);"),
        PLC_RUN,
    ),
    Sized(
        "Thousands of values in a recording",
        1_000,
        lambda n: _logic(f"a : ARRAY[1..{n * 1000 - 500}] OF REAL;"),
        RECORD,
        50,
    ),
    Sized(
        "MB of values in a recording",
        16,
        lambda n: _logic(f"a : ARRAY[2..{n * 100}] OF STRING(9999);"),
        RECORD,
    ),
    Sized("Files in a recording", 2_000, _programs, RECORD),
    Sized("MB of files in a recording", 50, lambda n: _programs(n, MEGABYTE), RECORD),
    Sized("Forces", 500, _forces, SCRIPT),
    Sized("MB of a trace", 2_000, _trace, SCRIPT, 100),
    Sized("Bytes of a historian's file", 20 * MEGABYTE, lambda n: _historian(1_000, n), HISTORIAN),
    Sized("Rows of a historian's file", 500_000, _historian, HISTORIAN, 20_000, HEADER_WITHIN),
    Sized("Bytes of a drawing", 2 * MEGABYTE, lambda n: _svg(" " * (n - 11)), DRAW),
    Sized("Elements of a drawing", 20_000, lambda n: _svg(_SQUARE * (n - 1)), DRAW, 2_000),
    Sized("Depth of a drawing", 50, lambda n: _svg("<g>" * (n - 1) + "</g>" * (n - 1)), DRAW),
]
