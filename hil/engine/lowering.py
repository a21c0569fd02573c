# mypy: disable-error-code="untyped-decorator, attr-defined"
"""Python functions to LLVM IR, through Numba. Imported only for what the cache and the wheel lack."""

import weakref
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, register_jitable, type_callable

from hil.engine import primitives

# Dividing by zero gives inf, which the engine names; with no runtime, an allocation does not compile.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_INT64 = ir.IntType(64)
_registered: weakref.WeakSet[Callable[..., Any]] = weakref.WeakSet()


def to_ir(
    function: Callable[..., Any],
    callees: Iterable[Callable[..., Any]],
    records: Sequence[np.dtype[Any]] | None,
    name: str,
) -> str:
    """IR for a C function called `name`: over these records, or else from int64 arguments to int64."""
    for callee in callees:
        if callee not in _registered:
            register_jitable(forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)(callee)
            _registered.add(callee)
    if records is None:
        signature = types.int64(*[types.int64] * function.__code__.co_argcount)
    else:
        signature = types.void(*map(numba.from_dtype, records))
    compiled = numba.cfunc(signature, **_OPTIONS)(function)
    text: str = compiled.inspect_llvm()
    return text.replace(f'@"{compiled.native_name}"', f"@{name}").replace(
        f"@{compiled.native_name}", f"@{name}"
    )


def load_runtime() -> None:
    """Make Numba's own helper functions known to the linker."""
    cpu_target.target_context.refresh()


@type_callable(primitives.pointer)
def _type_pointer(_: Any) -> Any:
    return lambda address, scalar: types.CPointer(scalar.dtype)


@type_callable(primitives.record)
def _type_record(_: Any) -> Any:
    return lambda address, dtype: dtype.dtype


@lower_builtin(primitives.pointer, types.Integer, types.Any)
@lower_builtin(primitives.record, types.Integer, types.Any)
def _lower_address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.inttoptr(values[0], context.get_value_type(signature.return_type))


@infer_global(primitives.call)
class _TypeCall(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, keywords: Any) -> Any:
        return types.int64(*[types.int64] * len(arguments))


@lower_builtin(primitives.call, types.VarArg(types.int64))
def _lower_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address, *arguments = values
    function_type = ir.FunctionType(_INT64, [_INT64] * len(arguments))
    return builder.call(builder.inttoptr(address, function_type.as_pointer()), arguments)


@type_callable(primitives.barrier)
def _type_barrier(_: Any) -> Any:
    return lambda: types.none


@lower_builtin(primitives.barrier)
def _lower_barrier(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.fence("acq_rel")
    return context.get_dummy_value()


@type_callable(primitives.copy_bytes)
def _type_copy_bytes(_: Any) -> Any:
    return lambda destination, source, count: types.none


@lower_builtin(primitives.copy_bytes, types.Integer, types.Integer, types.Integer)
def _lower_copy_bytes(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    destination, source = (builder.inttoptr(value, cgutils.voidptr_t) for value in values[:2])
    cgutils.raw_memcpy(builder, destination, source, values[2], 1)
    return context.get_dummy_value()
