"""Whole functions: one for each POU, and the entry points."""

import math
from collections.abc import Sequence
from dataclasses import replace

from hil.engine.memory import SCAN_WORD, WORD
from hil.plc import limits, tree
from hil.plc.datatypes import BOOL, Kind, is_integer, kind_of
from hil.plc.emit.builder import Emitted, Function, Module, ir_type
from hil.plc.emit.expressions import CONTEXT, Expressions, parameters
from hil.plc.emit.operations import resize, scalar_operation
from hil.plc.emit.statements import WORK_A_PASS, Statements
from hil.plc.layout import FAULT_OFFSET
from hil.plc.source import CompileError, ProgramError, Span

_CONDITION_STACK_BYTES = 65_536

# The block's table holds the offset of the state and the period.
_SCAN = """define i64 @scan(ptr %memory, ptr %table) nounwind {{
entry: %budget = alloca i64
       %offset = load i64, ptr %table
       %state = getelementptr i8, ptr %memory, i64 %offset
       %fault = getelementptr i8, ptr %state, i64 {fault}
       %stopped = load i64, ptr %fault
       %running = icmp eq i64 %stopped, 0
       br i1 %running, label %run, label %done
run:   %period.at = getelementptr i64, ptr %table, i64 1
       %period = load i64, ptr %period.at
       %scans.at = getelementptr i8, ptr %memory, i64 {scans}
       %scans = load i64, ptr %scans.at
       %now = mul i64 %scans, %period
       store i64 {budget}, ptr %budget
       %status = call i32 {symbol}(ptr %state, ptr %budget, i64 %now, i64 %period, ptr null)
       %code = zext i32 %status to i64
       store i64 %code, ptr %fault
       br label %done
done:  ret i64 0
}}"""

_CONDITION = """define i64 @condition{number}(ptr %memory) nounwind {{
       %budget = alloca i64
       %holds = alloca i1
       store i64 {budget}, ptr %budget
       store i1 0, ptr %holds
       %status = call i32 @test{number}(ptr %memory, ptr %budget, i64 0, i64 0, ptr %holds)
       %bit = load i1, ptr %holds
       %value = zext i1 %bit to i64
       %sound = icmp eq i32 %status, 0
       %result = select i1 %sound, i64 %value, i64 -1
       ret i64 %result
}}"""


def emit_scan(
    pous: list[tree.Pou], variables_size: int, probes: Sequence[tuple[Span, int | None]] = ()
) -> tuple[Module, int]:
    """The module with `scan`, and the size of the state. `pous` lists callees first and the scan last."""
    module = Module(variables_size, probes={place: number for number, place in enumerate(probes)})
    if probes:
        module.definitions["@marks"] = f"@marks = global [{len(probes)} x i8] zeroinitializer"
    for pou in pous:
        _emit_pou(module, pou)
    scan = module.emitted[pous[-1]]
    entry = _SCAN.format(
        fault=FAULT_OFFSET, scans=SCAN_WORD * WORD, budget=limits.LOOP_PASSES, symbol=scan.symbol
    )
    module.definitions["@scan"] = entry
    return module, scan.scratch_end


class _Condition(Expressions):
    """A NaN is a fault wherever it would vanish, since `never x > 95.0` would otherwise pass on it."""

    def _operation(self, node: tree.Operation) -> str:
        name, code = node.operator, self.code
        if name in ("and", "or") and node.type is BOOL:  # so that the left side can guard the right
            return super()._operation(replace(node, operator="and_then" if name == "and" else "or_else"))
        if name == "sel":  # and so that its selector can
            return self._selection(node)[0]
        if name in ("add", "sub", "mul") and is_integer(node.type) and node.type.size == WORD:
            return self._without_wrapping(node)
        if not _hides_nan(node):
            return super()._operation(node)
        values, kind = [self.scalar(operand) for operand in node.operands], ir_type(node.operands[0].type)
        for value in values:
            code.fault_if(code.let(f"fcmp uno {kind} {value}, 0.0"), node.span, "it is NaN.")
        return scalar_operation(code, node, values)

    def _without_wrapping(self, node: tree.Operation) -> str:
        code, signed = self.code, kind_of(node.type) is Kind.SIGNED
        a, b = (resize(code, self.scalar(operand), 64, 128, signed=signed) for operand in node.operands)
        exact = code.let(f"{node.operator} i128 {a}, {b}")
        result = resize(code, exact, 128, 64)
        back = resize(code, result, 64, 128, signed=signed)
        code.fault_if(code.let(f"icmp ne i128 {exact}, {back}"), node.span, "it leaves its range.")
        return result


def _hides_nan(node: tree.Operation) -> bool:
    if not node.operands or kind_of(node.operands[0].type) is not Kind.REAL:
        return False
    last = node.operands[-1]
    if node.operator == "lt" and isinstance(last, tree.Constant) and last.value == math.inf:
        return False  # this is IS_VALID, which asks for it
    return kind_of(node.type) is not Kind.REAL or node.operator in ("min", "max")


def emit_conditions(conditions: list[tree.Expression], owner: tree.Pou, callees: list[tree.Pou]) -> Module:
    """The module with `condition0`, `condition1` and so on."""
    module = Module(None)
    for pou in callees:
        _emit_pou(module, pou)
    for number, condition in enumerate(conditions):
        code, module.stack_bytes = Function(module, 0), 0
        code.do(f"store i1 {_Condition(code, owner).scalar(condition)}, ptr %holds")
        if module.stack_bytes > _CONDITION_STACK_BYTES:
            raise ProgramError(
                str(CompileError(condition.span, "This condition joins too much text.", "Split it."))
            )
        code.finish(f"@test{number}", [*CONTEXT, "ptr %holds"])
        module.definitions[f"@condition{number}"] = _CONDITION.format(
            number=number, budget=limits.LOOP_PASSES
        )
    return module


def _emit_pou(module: Module, pou: tree.Pou) -> None:
    symbol = f"@pou{len(module.emitted)}"
    # Nothing recurses, so large temporaries can have fixed places above those of the callees.
    scratch = max(
        (module.emitted[callee].scratch_end for callee in pou.calls), default=module.scratch_start or 0
    )
    code = Function(module, scratch)
    temporaries = code.temporary(pou.temporaries.size)
    code.do(f"%temporaries = getelementptr i8, ptr {temporaries}, i64 0")
    code.initialise(temporaries, pou.temporaries.initial())
    Statements(code, pou).body(pou.body)
    # Inlining the conversions to and from text would cost far more to compile than it saves.
    code.finish(symbol, parameters(pou), "noinline optsize" if pou.name.startswith("__") else "")
    module.emitted[pou] = Emitted(symbol, code.may_fault, code.scratch_end, code.work)
    if pou.body and code.scratch_end > 2 * limits.DATA_BYTES:
        raise CompileError(
            pou.body[0].span, f"{pou.name} needs too much room for temporary values.", "Split it."
        )
    if pou.body and code.work > WORK_A_PASS * limits.LOOP_PASSES:
        raise CompileError(pou.body[0].span, f"{pou.name} makes too many calls for one scan.", "Make fewer.")
