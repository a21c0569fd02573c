"""An installed copy works with no checkout in sight, and needs Numba only for what its wheel lacks."""

import shutil
import site
import sys
import tomllib
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir
from types import SimpleNamespace

import numpy as np
import pytest

from harness.installing import commit_source, copy_source, new_environment, run
from harness.paths import ROOT
from harness.running import ANY_PORTS
from wheel_build import backend
from wheel_build.kernels import kernels_in, modules_to_search
from wheel_build.prebuild import shipped_rigs

OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]
NOT_IN_AN_ISOLATED_BUILD = [*backend.NOT_NEEDED, "distributed", "fmpy", "psutil", "pyarrow", "pytest"]

RUN_RIGS = """
import hashlib, sys
import hil
from hil.rig.rig import parts_of
from hil.shipped import ROOT

for path in sys.argv[1:]:
    rig = hil.load(ROOT / path)
    rig.run("30min")
    print(path, hashlib.sha256(parts_of(rig)[1]).hexdigest())
print("numba" in sys.modules)
"""

COMPILE_KERNELS = """
import pkgutil, sys
from hil.engine.native import kernel

for name in sys.argv[1:]:
    kernel(pkgutil.resolve_name(name))
"""

READ_HEATER = """
import sys
import hil

print(hil.load(plc=False)["heater.T_flue"], "numba" in sys.modules)
"""


def hiding(folder, *modules):
    """A folder for PYTHONPATH, in front of these modules."""
    folder.mkdir()
    for name in modules:
        (folder / f"{name}.py").write_text(f"raise ModuleNotFoundError('{name} is hidden', name='{name}')")
    return str(folder)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """One build for all, since it takes long: pip makes the wheel from a git URL, and then installs it."""
    folder = tmp_path_factory.mktemp("installed")
    url, environment = commit_source(folder / "source"), new_environment(folder / "venv")
    # A folder named in a .pth file has its own .pth files ignored, and with them the editable checkout.
    (environment.packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    pip, hidden = [environment.python, "-m", "pip"], hiding(folder / "hidden", *NOT_IN_AN_ISOLATED_BUILD)
    log = run(*pip, "wheel", "--verbose", *OFFLINE, url, cwd=folder, PYTHONPATH=hidden)
    assert "Not all was compiled ahead" not in log
    run(*pip, "install", *OFFLINE, "--ignore-installed", *folder.glob("*.whl"), cwd=folder)
    return SimpleNamespace(**environment._asdict(), source=folder / "source", cache=str(folder / "cache"))


def test_hil_starts_in_an_empty_folder_without_numba_and_with_one_line_of_progress(tmp_path, installed):
    (empty := tmp_path / "empty").mkdir()
    variables = {"HIL_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": hiding(tmp_path / "hidden", "numba")}
    output = run(installed.hil, "run", "--duration=0.1s", *ANY_PORTS, cwd=empty, **variables)
    assert f"Running {(installed.packages / 'hil/shipped/config.toml').resolve()}" in output
    assert "OPC UA listens" in output
    assert "Scans 2," in output
    assert output.count("Compiling") == output.count("This happens once") == 1
    assert max(entry.stat().st_size for entry in tmp_path.glob("cache/built/*")) < 500_000  # no OPC UA nodes
    run(installed.hil, "init", ".", cwd=empty)
    assert (empty / "io_maps/heater.csv").is_file()


def test_every_file_is_installed_inside_the_package(installed):
    assert not (installed.packages / "plants").exists()
    assert not (installed.packages / "wheel_build").exists()
    for name in run("git", "ls-files", "hil", "plants", "io_maps", cwd=installed.source).splitlines():
        assert (installed.packages / name).is_file() or (installed.packages / "hil/shipped" / name).is_file()


def test_the_wheel_carries_every_kernel(tmp_path, installed):
    names = [f"{module}:{each.__name__}" for module in modules_to_search() for each in kernels_in(module)]
    assert {"hil.engine.integrators:rosenbrock", "hil.models.fmu.kernel:advance"} <= set(names)
    variables = {"HIL_CACHE_DIR": installed.cache, "PYTHONPATH": hiding(tmp_path / "hidden", "numba")}
    run(installed.python, "-c", COMPILE_KERNELS, *names, cwd=tmp_path, **variables)


def test_every_shipped_rig_gives_the_same_bits_as_code_compiled_on_the_spot(tmp_path, installed):
    rigs = [path.relative_to(ROOT) for path in shipped_rigs()]

    def results(python, cwd, cache):
        return run(python, "-c", RUN_RIGS, *rigs, cwd=cwd, HIL_CACHE_DIR=cache).splitlines()

    with ThreadPoolExecutor() as threads:
        checkout = threads.submit(results, sys.executable, ROOT, str(tmp_path / "empty"))
        *carried, wheel_used_numba = results(installed.python, tmp_path, installed.cache)
        *on_the_spot, checkout_used_numba = checkout.result()
    assert (wheel_used_numba, checkout_used_numba) == ("False", "True")
    assert carried == on_the_spot
    assert len(carried) == len(rigs) >= 3


def test_the_plants_are_carried_for_a_processor_with_fewer_extensions(tmp_path, installed):
    extensions = " ".join(np.show_config("dicts")["SIMD Extensions"].get("found", []))
    variables = {"HIL_CACHE_DIR": installed.cache, "NPY_DISABLE_CPU_FEATURES": extensions}
    assert run(installed.python, "-c", READ_HEATER, cwd=tmp_path, **variables).split()[1] == "False"


def test_an_edit_to_an_installed_plant_takes_effect(tmp_path, installed):
    def read():
        output = run(installed.python, "-B", "-c", READ_HEATER, cwd=tmp_path, HIL_CACHE_DIR=installed.cache)
        return float(output.split()[0]), output.split()[1]

    shutil.copytree(installed.packages / "hil", tmp_path / "hil")
    before, numba_before = read()
    equations = tmp_path / "hil/shipped/plants/heater/equations.py"
    equations.write_text(equations.read_text("utf-8").replace("y.T_flue = ", "y.T_flue = 100 + "), "utf-8")
    after, numba_after = read()
    assert (numba_before, numba_after) == ("False", "True")
    assert after - before == pytest.approx(100)


def build_with(folder, prebuild, target="wheel"):
    """The log and the products of a build in which this text stands in for the compiling."""
    copy_source(folder)
    (folder / "wheel_build/prebuild.py").write_text(prebuild)
    log = run(sys.executable, "-m", "hatchling", "build", "-t", target, "-d", folder, cwd=folder)
    with zipfile.ZipFile(*folder.glob("*.whl")) as wheel:
        return log, [name for name in wheel.namelist() if name.startswith("hil/prebuilt/")]


def test_a_build_that_fails_halfway_gives_a_wheel_with_what_is_finished_and_portable(tmp_path):
    prebuild = """
from pathlib import Path
Path("products").mkdir()
Path("products/plain").write_text("%c = fadd <8 x double> %a, %b")
Path("products/reordered").write_text("%c = fadd nsz reassoc double %a, %b")
Path("products/bound").write_text('attributes #0 = { "target-cpu"="znver4" }')
Path("products/.unfinished.partial").touch()
raise MemoryError
"""
    log, products = build_with(tmp_path, prebuild)
    assert "a first start will be slower" in log
    assert products == ["hil/prebuilt/plain"]


def test_an_editable_install_compiles_nothing_and_fetches_no_compiler(tmp_path):
    log, products = build_with(tmp_path, "raise MemoryError", "wheel:editable")
    assert "MemoryError" not in log and not products
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    [numba] = [each for each in dependencies if each.startswith("numba")]
    with chdir(ROOT):
        assert numba in backend.get_requires_for_build_wheel()
        assert numba not in backend.get_requires_for_build_editable()
