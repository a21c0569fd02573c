"""Running a user's Python file to get its plant. Whatever goes wrong is told with the user's line."""

import ast
import functools
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import FrameType, ModuleType, SimpleNamespace

import numpy as np

import hil.model
from hil.base.errors import HilError, Problems, listed, suggest
from hil.base.files import shown
from hil.engine.compile_errors import POWER, cure_for_unknown
from hil.engine.fingerprint import Fingerprint
from hil.engine.function_check import TAKE_TABLES, called
from hil.model import Plant, Values
from hil.models.declarations import FUNCTIONS, mistakes_in
from hil.models.imports import PlantFolder

_HABITS = {  # of Structured Text and C, looked for in a line that does not parse
    r":=": "Python assigns with =, not :=.",
    r"(?i)\b(then|end_if|elsif|end_for)\b": "Python writes `if a > b:`, `elif` and `else:`, and indents.",
    r"\b(AND|OR|NOT|IF|ELSE)\b|&&|\|\||!(?!=)": "Python writes if, else, and, or and not, in lower case.",
    r"^\s*(\(\*|//|/\*)": "A comment starts with #.",
    r"<>": "Python writes != for <>.",
    r"[“”‘’]": 'Use plain quotes: ".',
    r"=\s*-?\d+,\d": "Write decimals with a point, as in 0.5.",
}
_ARGUMENT_FORMS = {
    "Quantity": 'Quantity("level", "m", "Liquid level", default=1.0, low=0.0, high=2.0)',
    "Flag": 'Flag("pump", "The pump runs", default=False)',
    "Count": 'Count("stages", "Number of stages", default=5, low=1, high=50)',
    "Choice": 'Choice("form", "Shape of the tank", options=["upright", "lying"])',
    "Plant": 'Plant(description="A tank", states=[...], rates=rates, max_step=0.1)',
}


def load_plant(written: str, resolve: Callable[[str], Path]) -> Plant:
    folder, path = PlantFolder(written, resolve), resolve(written)
    with _told_plainly(folder, path):
        module = folder.run(_with_fixed_tables)
    problems = Problems()
    for file, tree in folder.trees.items():
        for line in sorted(set(_lines_with_powers(tree))):
            problems.add(f"{shown(Path(file))}:{line}", POWER)
    problems.raise_any()
    plant = _plant_in(module, path)
    for word, message in mistakes_in(plant):
        problems.add(_declared_at(folder, word, path), message)
    problems.raise_any()
    _freeze_tables(plant, folder.modules)
    conditions = {name: _guarded(each, folder, path) for name, each in (plant.initial or {}).items()}
    return replace(plant, initial=conditions)


def _plant_in(module: ModuleType, path: Path) -> Plant:
    plants = {name: value for name, value in vars(module).items() if isinstance(value, Plant)}
    if not plants:
        cure = f"End it with plant = {_ARGUMENT_FORMS['Plant']}, not indented."
        raise HilError(f"{shown(path)}: there is no Plant in this file. {cure}")
    if "plant" not in plants and len(plants) > 1:
        raise HilError(f"{shown(path)}: it holds {listed(list(plants))}. Name the one to use `plant`.")
    return plants.get("plant") or next(iter(plants.values()))


def _declared_at(folder: PlantFolder, word: str, path: Path) -> str:
    """The last declaration of this name, use of this keyword, or `def NAME`."""
    for file, tree in folder.trees.items():
        lines = [
            argument.lineno
            for call in ast.walk(tree)
            if isinstance(call, ast.Call)
            for argument in list[ast.expr | ast.keyword]([*call.args[:1], *call.keywords])
            if word in (getattr(argument, "arg", None), _text_of(argument))
        ]
        lines += [f.lineno for f in tree.body if isinstance(f, ast.FunctionDef) and word == f"def {f.name}"]
        if lines:
            return f"{shown(Path(file))}:{max(lines)}"
    return shown(path)


def _text_of(argument: ast.expr | ast.keyword) -> object:
    value = argument.value if isinstance(argument, ast.keyword) and argument.arg == "name" else argument
    return value.value if isinstance(value, ast.Constant) else None


def _lines_with_powers(tree: ast.Module) -> Iterator[int]:
    """`10^3` is valid Python, and gives 9."""
    for node in ast.walk(tree):
        match node:
            case ast.BinOp(op=ast.BitXor(), right=ast.Constant() | ast.UnaryOp(op=ast.USub())):
                yield node.lineno


def _with_fixed_tables(tree: ast.Module) -> ast.Module:
    """Compiled code cannot build a list, so one that is written into such a call becomes a tuple."""
    for call in ast.walk(tree):
        if isinstance(call, ast.Call) and (name := called(call)) in TAKE_TABLES:
            for index, table in enumerate(call.args):
                if isinstance(table, ast.List | ast.Tuple):
                    items = table.elts
                    if name in ("interp", "polyval") and not any(isinstance(i, ast.Starred) for i in items):
                        items = [ast.BinOp(item, ast.Mult(), ast.Constant(1.0)) for item in items]
                    call.args[index] = ast.copy_location(ast.Tuple(items, ast.Load()), table)
    return ast.fix_missing_locations(tree)


def _freeze_tables(plant: Plant, modules: list[ModuleType]) -> None:
    """Compiled code can index an array of numbers, but not a list, nor a tuple of both ints and floats."""
    functions = filter(None, (getattr(plant, name) for name in FUNCTIONS))
    used = {name for each in functions for f in Fingerprint(each).callees for name in f.__code__.co_names}
    for members in map(vars, modules):
        for name in used & members.keys():
            value = members[name]
            if type(value) is list or (type(value) is tuple and {*map(type, value)} == {int, float}):
                table = np.array(value, object)
                if all(isinstance(item, int | float) for item in table.flat):
                    members[name] = np.array(value)


def _guarded(condition: Callable[..., None], folder: PlantFolder, path: Path) -> Callable[..., None]:
    @functools.wraps(condition)
    def guarded(*arguments: Values) -> None:
        declared = [set(vars(group)) for group in arguments[:3]]
        with _told_plainly(folder, path):
            condition(*arguments)
        for role, group, names in zip("xup", arguments, declared, strict=False):
            for name in sorted(set(vars(group)) - names):
                place = _assigned_at(folder, condition, name) or shown(path)
                raise HilError(f"{place}: {role}.{name} is not declared.{_cure_among(name, names)}")
            for name, value in vars(group).items():
                if np.asarray(value).dtype.kind not in "biuf" or not np.isfinite(value).all():
                    place = _assigned_at(folder, condition, name) or shown(path)
                    raise HilError(f"{place}: {role}.{name} must be a finite number, not {value!r:.60}.")

    return guarded


def _assigned_at(folder: PlantFolder, function: Callable[..., None], name: str) -> str:
    code = function.__code__
    tree = folder.trees.get(code.co_filename) or ast.Module([], [])
    uses = (node for node in ast.walk(tree) if isinstance(node, ast.Attribute) and node.attr == name)
    lines = [
        use.lineno for use in uses if isinstance(use.ctx, ast.Store) and use.lineno >= code.co_firstlineno
    ]
    return f"{shown(Path(code.co_filename))}:{min(lines)}" if lines else ""


def _cure_among(name: str, known: set[str]) -> str:
    return suggest(name, known) or f" It has: {listed(sorted(known)) or 'nothing'}."


@contextmanager
def _told_plainly(folder: PlantFolder, path: Path) -> Iterator[None]:
    try:
        yield
    except SyntaxError as error:
        habits = (cure for pattern, cure in _HABITS.items() if re.search(pattern, error.text or ""))
        cure = next(habits, "Indent with four spaces a level." if isinstance(error, IndentationError) else "")
        place = f"{shown(Path(error.filename or path))}:{error.lineno or 1}"
        cause = (
            f"Python cannot read this line: {error.msg.rstrip('.')}{'' if error.msg.endswith('?') else '.'}"
        )
        raise HilError(f"{place}: {cause} {cure}".rstrip()) from None
    except (Exception, SystemExit) as error:
        steps = traceback.walk_tb(error.__traceback__)
        own = [(frame, line) for frame, line in steps if frame.f_code.co_filename in folder.trees]
        if not own and isinstance(error, HilError):
            raise
        frame, line = own[-1] if own else (None, 1)
        file = Path(frame.f_code.co_filename) if frame else path
        raise HilError(f"{shown(file)}:{line}: {_cause(error, frame, path)}") from None


def _cause(error: BaseException, frame: FrameType | None, path: Path) -> str:
    text = " ".join(str(error).split())[:500].rstrip(".")
    if isinstance(error, HilError):
        return str(error)
    if isinstance(error, SystemExit):
        return 'It ends the program. Put that under `if __name__ == "__main__":`, or remove it.'
    if isinstance(error, ImportError) and (cause := _import_cause(error, text, path)):
        return cause
    if isinstance(error, NameError) and error.name and frame:
        cure = cure_for_unknown(error.name, [*frame.f_globals, *frame.f_locals])
        return f"{error.name} is not defined.{cure or ' Define it above this line, or put text in quotes.'}"
    if isinstance(error, AttributeError) and isinstance(error.obj, SimpleNamespace) and error.name:
        return f"{error.name} is not declared there.{_cure_among(error.name, set(vars(error.obj)))}"
    if isinstance(error, TypeError) and (cause := _type_cause(text)):
        return cause
    return f"{type(error).__name__}: {text}." if text else f"{type(error).__name__}."


def _import_cause(error: ImportError, text: str, path: Path) -> str:
    if isinstance(error, ModuleNotFoundError):
        name = error.name or ""
        known = [*(each.stem for each in path.parent.glob("*.py")), "hil.model", "math", "numpy", "scipy"]
        cure = suggest(name, known) or " Put its file beside this one, or install it with pip."
        return f"There is no module {name}.{cure}"
    if missing := re.match(r"cannot import name '(\w+)'", text):
        module = sys.modules.get(error.name or "")
        known = list(hil.model.__all__ if module is hil.model else vars(module) if module else ())
        source = Path(error.path).name if (error.name or "").startswith("_") and error.path else error.name
        cure = suggest(missing[1], known) or cure_for_unknown(missing[1], ())
        return f"{source} has no {missing[1]}.{cure}"
    return ""


def _type_cause(text: str) -> str:
    if "for ^" in text:
        return POWER
    if call := re.match(r"(\w+)\.__init__\(\) (.*)", text):
        kind = getattr(hil.model, call[1], None)
        if call[1] in _ARGUMENT_FORMS and kind:
            unknown = re.search(r"keyword argument '(\w+)'", call[2])
            cure = suggest(unknown[1], kind.__dataclass_fields__) if unknown else ""
            cause = "has values without their keywords" if "were given" in call[2] else call[2]
            return f"{call[1]} {cause}.{cure or f' Write it like {_ARGUMENT_FORMS[call[1]]}.'}"
    return ""
