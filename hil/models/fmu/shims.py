"""The FMI calls that pass floats, and the loggers, as machine code. A kernel can pass only integers."""

import ctypes
import functools
import platform
import sys

import numpy as np

from hil.base.cache import cached, digest
from hil.engine.machine_code import MachineCode, compile_ir, host_key

_TEXT_BYTES = 1_000
LOG = np.dtype([("format", "i8"), ("status", "i8"), ("text", f"S{_TEXT_BYTES}")])
"""The FMU's gravest message, and the address of vsnprintf."""

# On Windows and Apple's processors a va_list is a pointer. Elsewhere it is passed by its address.
_LIST_IS_A_POINTER = sys.platform == "win32" or platform.machine() == "arm64"

# `clock` holds the time, the step, and a flag that an FMI 3 step sets to end the simulation.
# `begin` serves fmi2SetupExperiment and fmi3EnterInitializationMode, which take the same arguments.
_IR = f"""
declare void @llvm.va_start.p0(ptr)
declare void @llvm.va_end.p0(ptr)
@plain = private constant [3 x i8] c"%s\\00"

define void @logger2(ptr %log, ptr %name, i32 %status, ptr %category, ptr %message, ...) {{
  %list = alloca [64 x i8], align 16
  %no_log = icmp eq ptr %log, null
  %no_message = icmp eq ptr %message, null
  %unusable = or i1 %no_log, %no_message
  br i1 %unusable, label %done, label %compare
compare:
  %gravest_at = getelementptr i64, ptr %log, i64 1
  %gravest = load i64, ptr %gravest_at
  %grade = sext i32 %status to i64
  %counts = icmp sge i64 %grade, %gravest
  br i1 %counts, label %keep, label %done
keep:
  store i64 %grade, ptr %gravest_at
  %format = load ptr, ptr %log
  %text = getelementptr i64, ptr %log, i64 2
  call void @llvm.va_start.p0(ptr %list)
  %arguments = {"load ptr, ptr %list" if _LIST_IS_A_POINTER else "getelementptr i8, ptr %list, i64 0"}
  call i32 %format(ptr %text, i64 {_TEXT_BYTES - 1}, ptr %message, ptr %arguments)
  call void @llvm.va_end.p0(ptr %list)
  br label %done
done:
  ret void
}}

define void @logger3(ptr %log, i32 %status, ptr %category, ptr %message) {{
  call void (ptr, ptr, i32, ptr, ptr, ...) @logger2(
    ptr %log, ptr null, i32 %status, ptr %category, ptr @plain, ptr %message)
  ret void
}}

define i32 @begin(ptr %function, ptr %instance) {{
  %status = call i32 %function(ptr %instance, i32 0, double 0.0, double 0.0, i32 0, double 0.0)
  ret i32 %status
}}

define i32 @step2(ptr %function, ptr %instance, ptr %clock, i32 %no_return) {{
  %step_at = getelementptr double, ptr %clock, i64 1
  %time = load double, ptr %clock
  %step = load double, ptr %step_at
  %status = call i32 %function(ptr %instance, double %time, double %step, i32 %no_return)
  ret i32 %status
}}

define i32 @step3(ptr %function, ptr %instance, ptr %clock, i32 %no_return) {{
  %step_at = getelementptr double, ptr %clock, i64 1
  %ended = getelementptr double, ptr %clock, i64 2
  %ignored = alloca [3 x double]
  %early = getelementptr double, ptr %ignored, i64 1
  %reached = getelementptr double, ptr %ignored, i64 2
  %time = load double, ptr %clock
  %step = load double, ptr %step_at
  %status = call i32 %function(
    ptr %instance, double %time, double %step, i32 %no_return,
    ptr %ignored, ptr %ended, ptr %early, ptr %reached)
  ret i32 %status
}}
"""


@functools.cache
def _code() -> MachineCode:
    return MachineCode(cached(digest(host_key(), _IR), lambda: compile_ir(_IR)))


def shim(name: str) -> int:
    return _code().address(name)


def c_function(name: str) -> int:
    if sys.platform == "win32":
        function = getattr(ctypes.cdll.msvcrt, "_vsnprintf" if name == "vsnprintf" else name)
    else:
        function = getattr(ctypes.CDLL(None), name)
    return ctypes.cast(function, ctypes.c_void_p).value or 0
