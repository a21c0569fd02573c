"""One kernel runs every declared plant, from a table of operations. So an edit needs no compiling.

An operand is an offset into memory, or minus the address of a constant. Its lowest bit stands for NOT.
"""

from typing import Any

import numpy as np

from hil.engine.block import fields
from hil.engine.integrators import PLANT
from hil.engine.memory import WORD
from hil.engine.primitives import call, pointer, record
from hil.models.declared import linear

DELAY = 0  # input, dead time. `state` is its line of `count` samples, the newest first
PATH = 1  # input, gain, operating point, `count` lags, then the leads
SUM = 2  # base. It adds the `count` paths before it
INTEGRATOR = 3  # initial value, time base. Its rate is the sum of the `count` paths before it
PRODUCT = 4  # the factors
ANY = 5  # the flags
MOTOR = 6  # run, trip, start delay, stop delay. `state` is its timer
VALVE = 7  # open, close, opening time, closing time
SWITCH = 8  # input, threshold, hysteresis, and 1 for above or -1 for below

TABLE = fields("operations count x steps evaluate slope", "period")
OPERATION = fields(
    "kind operands operand_count output state count order work seen",
    # Besides the limits, all are worked out afresh in a step: no state lies here.
    "low high  held value moved",
)
_SIZE = OPERATION.itemsize
_ROUNDING = 1e-9


def _operation(table: Any, index: int) -> Any:
    return record(table.operations + index * _SIZE, OPERATION)


def _at(address: int) -> Any:
    return pointer(address, np.float64)


def _operand(memory: int, operation: Any, index: int) -> Any:
    code = pointer(operation.operands, np.int64)[index]
    value = _at(-code if code < 0 else memory + (code & ~1))[0]
    return 1.0 - value if code & 1 else value


def _limited(operation: Any, value: float) -> Any:
    """Unlike min and max, it lets a NaN through, to be named."""
    return operation.high if value > operation.high else operation.low if value < operation.low else value


def _sum_of_paths(table: Any, index: int) -> Any:
    total = 0.0
    for before in range(index - _operation(table, index).count, index):
        total += _operation(table, before).value
    return total


def _tune(memory: int, path: Any, step: float) -> None:
    """Follows the parameters among a path's lags and leads."""
    seen = _at(path.seen)
    changed, seen[0] = seen[0] != step, step
    for index in range(3, path.operand_count):
        time = _operand(memory, path, index)
        changed, seen[index] = changed or seen[index] != time, time
    if changed:
        top, bottom = linear.row(path, linear.TOP), linear.row(path, linear.BOTTOM)
        for power in range(path.order + 1):
            top[power] = linear.row(path, linear.GIVEN_TOP)[power]
            bottom[power] = linear.row(path, linear.GIVEN_BOTTOM)[power]
        for index in range(3, path.operand_count):
            linear.multiply_by_factor(bottom if index < 3 + path.count else top, path.order, seen[index])
        linear.discretise(path, step)


def _path_value(memory: int, path: Any, value: float) -> Any:
    at_rest = linear.row(path, linear.TOP)[0] * _operand(memory, path, 2)
    return _operand(memory, path, 1) * (linear.response(path, _at(memory + path.state), value) - at_rest)


def evaluate(memory: int, table_address: int) -> int:
    """Sets the outputs from the states, and notes in `held` what drives each state."""
    table = record(table_address, TABLE)
    for index in range(table.count):
        operation = _operation(table, index)
        kind, output = operation.kind, _at(memory + operation.output)
        first = _operand(memory, operation, 0)
        if kind == PATH:
            _tune(memory, operation, table.period / table.steps)
            operation.value = _path_value(memory, operation, first)
        elif kind == SUM:
            output[0] = _limited(operation, first + _sum_of_paths(table, index))
        elif kind == PRODUCT:
            for other in range(1, operation.operand_count):
                first *= _operand(memory, operation, other)
            output[0] = _limited(operation, first)
        elif kind == ANY:
            for other in range(1, operation.operand_count):
                first = max(first, _operand(memory, operation, other))
            output[0] = first
        elif kind == SWITCH:
            beyond = (first - _operand(memory, operation, 1)) * _operand(memory, operation, 3)
            output[0] = beyond >= 0 or (output[0] != 0 and beyond > -_operand(memory, operation, 2))
    for index in range(table.count):
        operation = _operation(table, index)
        first = _operand(memory, operation, 0)
        if operation.kind == DELAY or (operation.kind == PATH and operation.order):
            operation.held = first
        elif operation.kind == INTEGRATOR:
            operation.held = _sum_of_paths(table, index) / _operand(memory, operation, 1)
        elif operation.kind == MOTOR:
            operation.held = -1.0 if _operand(memory, operation, 1) else first
        elif operation.kind == VALVE:
            operation.held = first - _operand(memory, operation, 1)
    return 0


def observe(x: int, u: int, p: int, y: int, table_address: int) -> int:
    table = record(table_address, TABLE)
    return call(table.evaluate, x - table.x, table_address)


def _hold_at_limit(memory: int, table: Any, index: int) -> None:
    """Takes back as much of the paths' outward movement as went beyond a limit, so that none winds up."""
    operation = _operation(table, index)
    total = _operand(memory, operation, 0) + _sum_of_paths(table, index)
    excess = total - _limited(operation, total)
    if excess:
        outward = 0.0
        for before in range(index - operation.count, index):
            outward += max(_operation(table, before).moved / excess, 0.0)
        for before in range(index - operation.count, index):
            path = _operation(table, before)
            weight = _operand(memory, path, 1) * linear.row(path, linear.TOP)[0]
            if path.moved / excess > 0 and weight and not _straight_through(path):
                _at(memory + path.state)[0] -= path.moved / max(outward, 1.0) / weight


def _straight_through(path: Any) -> Any:
    return linear.row(path, linear.TOP)[path.order] != 0


def _delay(memory: int, operation: Any, period: float) -> None:
    line = _at(memory + operation.state)
    for age in range(operation.count - 1, 0, -1):
        line[age] = line[age - 1]
    line[0] = operation.held
    scans = min(max(_operand(memory, operation, 1) / period, 0.0), operation.count - 2)
    age = int(scans + _ROUNDING)
    share = scans - age if scans - age > _ROUNDING else 0.0
    _at(memory + operation.output)[0] = line[age] + share * (line[age + 1] - line[age])


def _run_motor(memory: int, motor: Any, step: float) -> None:
    running, timer, wanted = _at(memory + motor.output), _at(memory + motor.state), np.float64(motor.held > 0)
    timer[0] += step
    delay = 0.0 if motor.held < 0 else _operand(memory, motor, 2 if wanted else 3)
    if running[0] == wanted or timer[0] >= delay * (1 - _ROUNDING):
        running[0], timer[0] = wanted, 0.0


def _move_valve(memory: int, valve: Any, step: float) -> None:
    if valve.held:
        position, travel = _at(memory + valve.output), _operand(memory, valve, 2 if valve.held > 0 else 3)
        goal, share = np.float64(valve.held > 0), step / max(travel, step)
        arrives = abs(goal - position[0]) <= share + _ROUNDING
        position[0] = goal if arrives else position[0] + valve.held * share


def advance(memory: int, job: int) -> int:
    table_address = record(job, PLANT).work
    table = record(table_address, TABLE)
    step, has_delays = table.period / table.steps, False
    call(table.evaluate, memory, table_address)
    for index in range(table.count):
        if _operation(table, index).kind == DELAY:
            _delay(memory, _operation(table, index), table.period)
            has_delays = True
    for count in range(table.steps):
        if count or has_delays:
            call(table.evaluate, memory, table_address)
        for index in range(table.count):
            operation = _operation(table, index)
            if operation.kind == PATH and operation.order:
                linear.advance(operation, _at(memory + operation.state), operation.held)
                value = _path_value(memory, operation, operation.held)
                operation.moved, operation.value = value - operation.value, value
            elif operation.kind == SUM:
                _hold_at_limit(memory, table, index)
            elif operation.kind == INTEGRATOR:
                output = _at(memory + operation.output)
                output[0] = _limited(operation, output[0] + operation.held * step)
            elif operation.kind == MOTOR:
                _run_motor(memory, operation, step)
            elif operation.kind == VALVE:
                _move_valve(memory, operation, step)
    return 0


def rest(memory: int, table_address: int) -> int:
    """Puts every state where it would be if `held` had always been so, and then finds `held` anew."""
    table = record(table_address, TABLE)
    for index in range(table.count):
        operation = _operation(table, index)
        kind, output, state = operation.kind, _at(memory + operation.output), _at(memory + operation.state)
        if kind == DELAY:
            output[0] = operation.held
            for age in range(operation.count):
                state[age] = operation.held
        elif kind == PATH:
            for power in range(operation.order):
                state[power] = 0.0 if power else operation.held
        elif kind == INTEGRATOR:
            output[0] = _limited(operation, _operand(memory, operation, 0))
        elif kind >= MOTOR:
            output[0] = operation.held > 0
    call(table.evaluate, memory, table_address)
    for index in range(table.count):
        operation = _operation(table, index)
        if operation.kind == PATH and operation.order:
            operation.moved = operation.value
        elif operation.kind == SUM:
            _hold_at_limit(memory, table, index)
    return 0


def rates(memory: int, table_address: int) -> int:
    """Of the continuous states, into `slope`. A dead time counts as a lag of the same length."""
    table = record(table_address, TABLE)
    call(table.evaluate, memory, table_address)
    for index in range(table.count):
        operation, slopes = _operation(table, index), table.slope - table.x
        if operation.kind == DELAY:
            time = max(_operand(memory, operation, 1), table.period)
            _at(slopes + operation.output)[0] = (operation.held - _at(memory + operation.output)[0]) / time
        elif operation.kind == INTEGRATOR:
            _at(slopes + operation.output)[0] = operation.held
        elif operation.kind == PATH and operation.order:
            z, last = _at(memory + operation.state), slopes + operation.state + (operation.order - 1) * WORD
            for power in range(operation.order - 1):
                _at(slopes + operation.state)[power] = z[power + 1]
            _at(last)[0] = linear.highest_rate(operation, z, operation.held)
    return 0
