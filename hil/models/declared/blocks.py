"""From a declared plant's outputs to operations, in the order in which a step carries them out."""

import graphlib
import itertools
import math
from dataclasses import dataclass, field

from hil.base.toml import TomlFile
from hil.base.toml.outline import Keys
from hil.model import Flag, Quantity
from hil.models.declared import kernel
from hil.models.declared.names import Names, Operand, Reference
from hil.models.declared.schema import KEYS, MAX_ORDER, PATH_KEYS, Given, Output, PlantFile, Transfer

MAX_PATHS = 5_000

_COEFFICIENT_SPAN = 1e60


@dataclass
class Operation:
    """`kernel` says what the operands of each kind are."""

    kind: int
    operands: list[Operand]
    output: str = ""
    state: str = ""
    count: int = 0
    low: float = -math.inf
    high: float = math.inf
    order: int = 0
    numerator: list[float] = field(default_factory=list)
    """In rising powers of s, as is the denominator, which starts with 1."""
    denominator: list[float] = field(default_factory=list)
    place: str = ""


@dataclass
class _Block:
    """The operations behind one output."""

    operations: list[Operation] = field(default_factory=list)
    follows: list[Operand] = field(default_factory=list)
    """What moves the output in the same instant."""


class Diagram:
    def __init__(self, file: PlantFile, toml: TomlFile) -> None:
        self._names, self._toml = Names(toml), toml
        sections: dict[str, dict[str, Given]] = {
            "commands": file.commands,
            "disturbances": file.disturbances,
            "parameters": file.parameters,
        }
        self.given = {
            title: [self._names.given((title, name), given) for name, given in section.items()]
            for title, section in sections.items()
        }
        self.states: list[Quantity | Flag] = []
        self.outputs: list[Quantity | Flag] = []
        self._owners: dict[str, str] = {}
        if not file.outputs:
            self._names.refuse(("outputs",), "There is no output. Add one, such as [outputs.level].")
        if sum(len(output.paths) for output in file.outputs.values()) > MAX_PATHS:
            self._names.refuse((), f"A plant holds at most {MAX_PATHS} paths. Split it, and link the parts.")
            self._names.raise_any()
        for name, output in file.outputs.items():
            self._declare(name, output)
        blocks = {name: self._block(name, output) for name, output in file.outputs.items()}
        order = self._order(blocks)
        self._names.raise_any()
        # An integrator's value is a state, so none waits for it. Its rate may need any other output.
        order.sort(key=lambda name: file.outputs[name].type == "integrator")
        self.operations = [operation for name in order for operation in blocks[name].operations]
        reads = {
            name: self._sources([each for operation in block.operations for each in operation.operands])
            for name, block in blocks.items()
            if file.outputs[name].type not in ("motor", "valve")  # their speed is their own
        }
        self.has_feedback = bool(_cycle(reads))

    def _declare(self, name: str, output: Output) -> None:
        keys, items = ("outputs", name), list[Quantity | Flag]()
        if output.type == "valve":
            items.append(Quantity(name, "", output.description, low=0.0, high=1.0))
            items += [Flag(f"{name}_{end}", f"{name} is fully {end}") for end in ("opened", "closed")]
        elif "unit" in KEYS[output.type]:
            items.append(self._names.quantity(keys, output))
        else:
            items.append(Flag(name, output.description))
        for item in items:
            self._names.declare(keys, item)
            self._owners[item.name] = name
        self.outputs += items
        if output.type in ("integrator", "motor", "valve", "switch"):
            self.states.append(items[0])
        for key in sorted(output.model_fields_set - {"type", "description", *KEYS[output.type]}):
            fitting = " or ".join(f'"{kind}"' for kind, taken in KEYS.items() if key in taken)
            cure = f"Remove it, or set type = {fitting}."
            self._names.refuse((*keys, key), f'{key} is no key of type "{output.type}". {cure}')

    def _block(self, name: str, output: Output) -> _Block:
        keys, block = ("outputs", name), _Block()
        builders = {
            "transfer": self._sum,
            "integrator": self._sum,
            "motor": self._motor,
            "valve": self._valve,
            "switch": self._switch,
        }
        builders.get(output.type, self._combination)(block, keys, output)
        return block

    def _inner_state(self, name: str, description: str, unit: str = "", length: int = 0) -> str:
        """Its name holds a dot, so that it differs from all that the file can declare."""
        self.states.append(Quantity(name, unit, description, shape=(length,) if length else ()))
        return f"{name}[1]" if length else name

    def _sum(self, block: _Block, keys: tuple[str, str], output: Output) -> None:
        names, name = self._names, keys[1]
        paths: list[tuple[Keys, Transfer]] = [((*keys, "paths", n), p) for n, p in enumerate(output.paths)]
        for key in sorted(output.model_fields_set & set(PATH_KEYS)) if paths else ():
            names.refuse((*keys, key), f"{name} has paths, so {key} belongs in one of them. Move it there.")
        paths = paths or [(keys, output)]
        made = [self._path(block, f"{name}.path{n}", *path) for n, path in enumerate(paths, 1)]
        if output.type == "transfer":
            kind, operands = kernel.SUM, [names.number((*keys, "base"), output.base)]
        else:
            initial, per = names.number((*keys, "initial"), output.initial), (*keys, "per")
            kind, operands = kernel.INTEGRATOR, [initial, names.time(per, output.per)]
            block.follows.clear()
            if names.bounds(operands[1])[0] <= 0:
                names.refuse(per, 'per must be longer than 0s, such as "1min" or "1h".')
            if isinstance(initial, float) and not output.low <= initial <= output.high:
                span = f"{output.low:g} to {output.high:g}"
                names.refuse((*keys, "initial"), f"{name} starts at {initial:g}. Set initial within {span}.")
        total = Operation(kind, operands, name, count=len(made), low=output.low, high=output.high)
        block.operations += [*made, total]

    def _path(self, block: _Block, name: str, keys: Keys, path: Transfer) -> Operation:
        names = self._names
        source = names.signal((*keys, "input"), path.input)
        lags = [lag for value in path.lag if (lag := names.lag((*keys, "lag"), value)) != 0]
        leads = [t for value in path.lead if (t := names.time((*keys, "lead"), value, signed=True)) != 0]
        numerator, denominator = self._polynomials(keys, path)
        order, zeros = len(denominator) - 1 + len(lags), len(numerator) - 1 + len(leads)
        if zeros > order:
            names.refuse(
                (*keys, "lead" if leads else "numerator"),
                f"The numerator is of order {zeros} and the denominator of order {order}, so a step "
                "would give an infinite output. Add a short lag.",
            )
        if order > MAX_ORDER:
            names.refuse(
                (*keys, "lag"), f"A path is of order {MAX_ORDER} at most. Split it over two outputs."
            )
        dead_time = names.dead_time((*keys, "dead_time"), path.dead_time)
        if dead_time != 0:
            delayed = self._inner_state(f"{name}_delayed", f"{path.input}, a dead time ago")
            place, longest = self._toml.place(*keys, "dead_time"), names.bounds(dead_time)[1]
            block.operations.append(
                Operation(kernel.DELAY, [source, dead_time], delayed, high=longest, place=place)
            )
            source = Reference(delayed)
        elif zeros >= order:
            block.follows.append(source)
        gain, around = names.number((*keys, "gain"), path.gain), names.number((*keys, "around"), path.around)
        state = order and self._inner_state(name, f"{path.input} after the lags, and its rates", "", order)
        return Operation(
            kernel.PATH,
            [source, gain, around, *lags, *leads],
            state=state or "",
            count=len(lags),
            order=order,
            numerator=numerator,
            denominator=denominator,
        )

    def _polynomials(self, keys: Keys, path: Transfer) -> tuple[list[float], list[float]]:
        top, bottom = (
            list(itertools.dropwhile(lambda term: term == 0, terms))[::-1] or [0.0]
            for terms in (path.numerator, path.denominator)
        )
        if not bottom[0]:
            cure = 'For a factor 1/s, use type = "integrator".'
            self._names.refuse((*keys, "denominator"), f"The denominator cannot end in 0. {cure}")
            return top, [1.0, *bottom[1:]]
        for key, terms in (("numerator", top), ("denominator", bottom)):
            if any(t and not 1 / _COEFFICIENT_SPAN < abs(t / bottom[0]) < _COEFFICIENT_SPAN for t in terms):
                cause = f"A term of the {key} differs from the denominator's last by more than 1e60 times."
                self._names.refuse((*keys, key), f"{cause} Check it; s is in 1/seconds.")
        return [term / bottom[0] for term in top], [term / bottom[0] for term in bottom]

    def _combination(self, block: _Block, keys: tuple[str, str], output: Output) -> None:
        names, is_product = self._names, output.type == "product"
        if not output.inputs:
            names.refuse((*keys, "inputs"), 'inputs is missing. Add inputs = ["NAME", "NAME"].')
        for index, text in enumerate(output.inputs):
            block.follows.append(names.signal((*keys, "inputs", index), text, flag=not is_product))
        kind = kernel.ANY if output.type == "any" else kernel.PRODUCT
        operands = [*block.follows, *([names.number((*keys, "gain"), output.gain)] if is_product else [])]
        block.operations.append(Operation(kind, operands, keys[1], low=output.low, high=output.high))

    def _motor(self, block: _Block, keys: tuple[str, str], output: Output) -> None:
        names, name = self._names, keys[1]
        operands = [
            names.signal((*keys, "run"), output.run, flag=True),
            names.signal((*keys, "trip"), output.trip, flag=True) if output.trip else 0.0,
            names.time((*keys, "start_delay"), output.start_delay),
            names.time((*keys, "stop_delay"), output.stop_delay),
        ]
        timer = self._inner_state(f"{name}.timer", "How long it has been starting or stopping", "s")
        block.operations.append(Operation(kernel.MOTOR, operands, name, timer))

    def _valve(self, block: _Block, keys: tuple[str, str], output: Output) -> None:
        names, name = self._names, keys[1]
        opens = closes = names.signal((*keys, "open"), output.open, flag=True)
        if output.close:
            closes = names.signal((*keys, "close"), output.close, flag=True)
        elif isinstance(opens, Reference):
            closes = opens._replace(negated=not opens.negated)
        opening = closing = names.time((*keys, "travel_time"), output.travel_time)
        if output.closing_time is not None:
            closing = names.time((*keys, "closing_time"), output.closing_time)
        block.operations += [
            Operation(kernel.VALVE, [opens, closes, opening, closing], name),
            Operation(kernel.SWITCH, [Reference(name), 1.0, 0.0, 1.0], f"{name}_opened"),
            Operation(kernel.SWITCH, [Reference(name), 0.0, 0.0, -1.0], f"{name}_closed"),
        ]

    def _switch(self, block: _Block, keys: tuple[str, str], output: Output) -> None:
        names, name = self._names, keys[1]
        key, level = ("below", output.below) if output.above is None else ("above", output.above)
        if (output.above is None) == (output.below is None):
            names.refuse(keys, f"{name} needs one threshold. Give either above or below.")
        hysteresis = names.number((*keys, "hysteresis"), output.hysteresis)
        if isinstance(hysteresis, float) and hysteresis < 0:
            names.refuse((*keys, "hysteresis"), "hysteresis cannot be negative. Leave out its sign.")
        block.follows.append(names.signal((*keys, "input"), output.input))
        threshold, sign = names.number((*keys, key), level or 0.0), 1.0 if key == "above" else -1.0
        block.operations.append(Operation(kernel.SWITCH, [*block.follows, threshold, hysteresis, sign], name))

    def _sources(self, operands: list[Operand]) -> list[str]:
        named = (operand.name for operand in operands if isinstance(operand, Reference))
        return [self._owners[name] for name in named if name in self._owners]

    def _order(self, blocks: dict[str, _Block]) -> list[str]:
        follows = {name: self._sources(block.follows) for name, block in blocks.items()}
        while cycle := _cycle(follows):
            self._names.refuse(
                ("outputs", cycle[0]),
                f"{' -> '.join(cycle)} is an algebraic loop: each follows the one before it at once. "
                "Put a lag or a dead time into it.",
            )
            follows |= {name: [] for name in cycle}
        return list(graphlib.TopologicalSorter(follows).static_order())


def _cycle(sources: dict[str, list[str]]) -> list[str]:
    try:
        graphlib.TopologicalSorter(sources).prepare()
    except graphlib.CycleError as error:
        return list(error.args[1])
    return []
