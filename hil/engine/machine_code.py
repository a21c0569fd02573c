"""LLVM IR to object code, and object code to addresses that the scan can call.

Plants, the engine's own kernels and PLC programs all take this path, so they share one cache.
"""

import functools
import threading

import llvmlite
import llvmlite.binding as llvm

_llvm_lock = threading.RLock()


@functools.cache
def host_key() -> str:
    """What object code depends on besides its source. Part of every cache key."""
    features = llvm.get_host_cpu_features().flatten()
    return f"{llvmlite.__version__} {llvm.get_process_triple()} {llvm.get_host_cpu_name()} {features}"


def platform_key() -> str:
    """What IR depends on: LLVM's version, the architecture and the system, but not the processor's model."""
    triple = llvm.get_process_triple().rstrip("0123456789.")  # macOS adds its release
    return f"{llvmlite.__version__} {triple}"


def _target_machine(level: int) -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(
        cpu=llvm.get_host_cpu_name(),
        features=llvm.get_host_cpu_features().flatten(),
        opt=level,
        reloc="static" if target.name.startswith("x86") else "default",
        codemodel="jitdefault",
        jit=True,
    )


def compile_ir(ir: str, *, optimise: int = 2, codegen: int = 2) -> bytes:
    """Object code for `MachineCode`. The levels (0 to 3) are those of the IR passes and the back end."""
    with _llvm_lock:
        machine = _target_machine(codegen)
        module = llvm.parse_assembly(ir, llvm.create_context())
        module.triple = machine.triple
        module.data_layout = str(machine.target_data)
        module.verify()
        if optimise:
            builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(optimise))
            builder.getModulePassManager().run(module, builder)
        values = [*module.functions, *module.global_variables]
        needed = [v.name for v in values if v.is_declaration and not v.name.startswith("llvm.")]
        return " ".join(needed).encode() + b"\n" + bytes(machine.emit_object(module))


class MissingSymbolError(Exception):
    """The code calls something that this process has not loaded."""


class MachineCode:
    """Loaded object code. Its addresses hold for as long as this object lives."""

    def __init__(self, compiled: bytes) -> None:
        needed, _, object_code = compiled.partition(b"\n")
        with _llvm_lock:
            self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine(0))
            # LLVM ends the process on an unresolved symbol, so look first.
            if missing := [name for name in needed.decode().split() if not llvm.address_of_symbol(name)]:
                raise MissingSymbolError(", ".join(missing))
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(object_code))
            self._engine.finalize_object()

    def address(self, function: str) -> int:
        with _llvm_lock:
            return int(self._engine.get_function_address(function))
