"""When the IR that a wheel carries is used, and when it is left to Numba."""

import importlib.metadata
import sys

import llvmlite
import llvmlite.binding as llvm
import numpy as np
import pytest

from hil.base import prebuilt
from hil.engine import lowering, machine_code, native
from hil.engine.primitives import pointer

FACTOR = 3


def scale(address: int) -> int:
    values = pointer(address, np.float64)
    for i in range(100):
        values[i] = values[i] * FACTOR + 0.1
    return 0


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Runs `scale` as a first start would, from a wheel that carries it. Tells whether that took Numba."""
    lowered, to_ir = [], lowering.to_ir
    monkeypatch.setattr(lowering, "to_ir", lambda *arguments: lowered.append(1) or to_ir(*arguments))
    memos = native.kernel, native.callable_kernel, native._lowering_key, machine_code.host_key

    def forget():
        for memo in memos:
            memo.cache_clear()

    def start(cache="user"):
        forget()
        lowered.clear()
        monkeypatch.setenv("HIL_CACHE_DIR", str(tmp_path / cache))
        monkeypatch.setattr(native, "_loaded", {})
        values = np.arange(100) / 7
        expected = values * FACTOR + 0.1
        native.callable_kernel(scale)(values.ctypes.data)
        assert values.tobytes() == expected.tobytes()
        return bool(lowered)

    with monkeypatch.context() as building:
        building.setattr(prebuilt, "_collected_in", tmp_path / "wheel")
        assert start("build")
    monkeypatch.setattr(prebuilt, "FOLDER", tmp_path / "wheel")
    yield start
    forget()


def test_it_serves_another_processor_numpy_and_build_of_python(start, monkeypatch):
    monkeypatch.setattr(llvm, "get_host_cpu_name", lambda: "generic")
    monkeypatch.setattr(llvm, "get_host_cpu_features", llvm.FeatureMap)
    monkeypatch.setattr(np, "__version__", f"{np.__version__.partition('.')[0]}.99.0")
    monkeypatch.setattr(sys, "version", f"{sys.version} and a patch")
    assert not start()


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (sys.modules[__name__], "FACTOR", 4),
        (importlib.metadata, "version", lambda package: "99.0"),
        (llvmlite, "__version__", "99.0"),
        (np, "__version__", "99.0.0"),
        (sys.implementation, "cache_tag", "cpython-399"),
        (native, "_LOWERING_FILES", ("lowering.py",)),
        (native, "platform_key", lambda: "another system"),
    ],
    ids=["source", "numba", "llvmlite", "numpy", "python", "lowering", "platform"],
)
def test_numba_compiles_what_may_not_fit(start, monkeypatch, owner, name, value):
    monkeypatch.setattr(owner, name, value)
    assert start()


def test_numba_compiles_what_is_damaged(start):
    [product] = prebuilt.FOLDER.iterdir()
    product.write_bytes(product.read_bytes().replace(b"fadd", b"fsub"))
    assert start()


def test_the_platform_is_the_architecture_and_the_system_but_not_its_release(monkeypatch):
    def key(triple):
        monkeypatch.setattr(llvm, "get_process_triple", lambda: triple)
        return machine_code.platform_key()

    assert key("arm64-apple-darwin23.1.0") == key("arm64-apple-darwin24.0.0")
    others = ["x86_64-unknown-linux-gnu", "aarch64-unknown-linux-gnu", "x86_64-pc-windows-msvc"]
    assert len(set(map(key, others))) == len(others)


def test_a_kernel_of_the_package_that_the_build_would_miss_is_refused():
    def nested(address: int) -> int:
        return 12_345

    nested.__module__ = "hil.engine.scan"
    with pytest.raises(TypeError, match="No wheel would carry"):
        native.kernel(nested)
