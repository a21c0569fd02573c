"""The address of a plain Python function's compiled form.

Numba turns it into IR, unless the wheel carries that, and LLVM turns the IR into object code, once for a
machine. Later starts load the cached object code. Only the first step imports Numba, which takes longer,
and more memory, than all the rest of a start.
"""

import ctypes
import functools
import importlib.metadata
import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hil.base.cache import cached, digest
from hil.base.prebuilt import prebuilt
from hil.engine.compile_errors import explain
from hil.engine.fingerprint import Fingerprint
from hil.engine.function_check import Purpose, check_function
from hil.engine.kernel_signature import has_kernel_signature
from hil.engine.machine_code import MachineCode, MissingSymbolError, compile_ir, host_key, platform_key

progress = logging.getLogger("hil.progress")

_ENTRY = "hil_entry"
_LOWERING_FILES = ("lowering.py", "run_time_checks.py", "scalar_numpy.py")
_loaded: dict[str, MachineCode] = {}


@functools.cache
def kernel(function: Callable[..., int]) -> int:
    """For a function from int64 arguments to int64."""
    return _address(function, None)


@functools.cache
def callable_kernel(function: Callable[..., int], *, release_gil: bool = False) -> Callable[..., int]:
    """A kernel that Python can call."""
    prototype = ctypes.CFUNCTYPE if release_gil else ctypes.PYFUNCTYPE
    return prototype(ctypes.c_int64, *[ctypes.c_int64] * function.__code__.co_argcount)(kernel(function))


@functools.lru_cache(maxsize=256)
def record_function(
    function: Callable[..., None], records: tuple[np.dtype[Any], ...], purpose: Purpose | None = None
) -> int:
    """For a function whose arguments are records, which callers pass by address."""
    return _address(function, records, purpose)


@functools.cache
def _lowering_key() -> str:
    """What a function's IR depends on besides the function.

    Numba unrolls and vectorises for the processor that it runs on. That changes no result, since it never
    reorders or fuses arithmetic, and LLVM turns such IR into code for any other processor. Of NumPy, the
    package's own functions use types and tables. A table counts by its values, in the fingerprint.
    """
    sources = (Path(__file__).with_name(file).read_bytes() for file in _LOWERING_FILES)
    numpy_major = np.__version__.partition(".")[0]
    return digest(platform_key(), importlib.metadata.version("numba"), numpy_major, *sources)


def _address(
    function: Callable[..., Any], records: Sequence[np.dtype[Any]] | None, purpose: Purpose | None = None
) -> int:
    function = getattr(function, "py_func", function)
    fingerprint = Fingerprint(function)
    checks = purpose.key if purpose and purpose.checked else ""
    ir_key = digest(_lowering_key(), fingerprint.key, str(records), checks)
    key = digest(ir_key, host_key(), np.__version__)

    def build() -> bytes:
        name = ".".join([*function.__module__.split(".")[-2:], function.__name__])
        progress.info("Compiling %s", name.lstrip("."))
        return compile_ir(prebuilt(ir_key, lambda: _lower(function, fingerprint, records, purpose)).decode())

    if key not in _loaded:
        compiled = cached(key, build)
        try:
            code = MachineCode(compiled)
        except MissingSymbolError:
            from hil.engine import lowering

            lowering.load_runtime()
            code = MachineCode(compiled)
        _loaded.setdefault(key, code)
    return _loaded[key].address(_ENTRY)


def _lower(
    function: Callable[..., Any],
    fingerprint: Fingerprint,
    records: Sequence[np.dtype[Any]] | None,
    purpose: Purpose | None,
) -> bytes:
    """The function's IR, from Numba."""
    if records and purpose:
        check_function(function, purpose, records)
    if records is None and function.__module__.startswith("hil.") and not has_kernel_signature(function):
        raise TypeError(
            f"No wheel would carry {function.__qualname__}. "
            "Define a kernel at the top of its module, and annotate its arguments and result as int."
        )
    from hil.engine import lowering, run_time_checks, scalar_numpy  # noqa: F401  (it registers with Numba)

    try:
        if records and purpose and purpose.checked:
            ir = run_time_checks.to_ir(function, fingerprint.callees, records, _ENTRY, purpose)
        else:
            ir = lowering.to_ir(function, fingerprint.callees, records, _ENTRY)
    except Exception as error:  # Numba lets out many kinds besides its own
        if records is None:
            raise
        raise explain(fingerprint.callees, error) from None
    if "numba.dynamic.globals" in ir:  # holds an address of this process, so it cannot be cached
        raise explain([function], "it uses a foreign function, or an array of over 1 MB, from outside itself")
    return ir.encode()
