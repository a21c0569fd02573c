import re
import warnings

import numpy as np
import pytest

from harness.paths import CONFIG, ROOT
from hil.assembly.step_check import tell_of_long_steps
from hil.engine.jacobian import jacobian
from hil.exchange.starter import write_starter
from tests.support import assemble, call_hil, write_files

SPRING = """
    from hil.model import Plant, Quantity

    def rates(x, u, p, dx):
        dx.position = x.speed
        dx.speed = u.force - p.stiffness * x.position - p.damping * x.speed

    plant = Plant(
        description="A mass on a spring",
        states=[Quantity("position", "m", "", default=1.0), Quantity("speed", "m/s", "", default=1.0)],
        commands=[Quantity("force", "N", "", low=0.0)],
        parameters=[Quantity("stiffness", "", ""), Quantity("damping", "", "")],
        rates=rates,
        max_step=1.0,
    )
"""


def spring(folder, stiffness, damping, more=""):
    parameters = f"parameters = {{ {stiffness = }, {damping = } }}"
    rig = f'[plants.spring]\nmodel = "spring.py"\n{parameters}\n{more}'
    return write_files(folder, config_toml=rig, spring_py=SPRING)


def notes(path, *overrides):
    assembly = assemble(path, *overrides)
    with warnings.catch_warnings(record=True, action="always") as caught:
        tell_of_long_steps(assembly)
    return [str(note.message) for note in caught]


def test_the_jacobian_of_a_linear_plant_is_its_matrix(tmp_path):
    assembly = assemble(spring(tmp_path, 9, 2))
    (plant,), memory = assembly.process.plants, assembly.initial.copy()
    assert jacobian(plant, memory) == pytest.approx(np.array([[0, 1], [-9, -2]]), abs=1e-8)
    assert jacobian(plant, memory, plant.inputs) == pytest.approx(np.array([[0], [1]]), abs=1e-6)
    assert np.array_equal(memory, assembly.initial)


# The published limits of step times rate: 2 and 2.785 on the real axis, 2.828 on the imaginary one.
@pytest.mark.parametrize(
    ("method", "limit", "swings"),
    [("euler", 2, False), ("heun", 2, False), ("rk4", 2.785, False), ("rk4", 2.828, True)],
)
def test_it_warns_from_a_margin_below_the_limit_of_stability(tmp_path, method, limit, swings):
    for share, warned in ((0.79, 0), (0.81, 1)):
        rate = share * limit / 0.05
        path = spring(tmp_path, *((rate**2, 0) if swings else (0, rate)), f'integrator = "{method}"')
        assert len(notes(path)) == warned


def test_each_cure_that_it_names_works(tmp_path):
    path = spring(tmp_path, 0, 300)
    result = call_hil("check", path)
    assert result.returncode == 0
    step = re.search(
        r'config.toml:1: spring takes steps of 50ms.* 0.0033 s.*max_step = "(\w+)"', result.stderr
    )[1]
    for cure in (f"plants.spring.max_step={step}", "plants.spring.integrator=rosenbrock"):
        assert not notes(path, cure)
        assembly = assemble(path, cure)
        memory = assembly.initial.copy()
        assembly.program.run(memory, 100)
        assert memory.view(float)[assembly.layout.cell("spring.position").word] == pytest.approx(1 + 1 / 300)


def test_a_plant_with_too_many_states_goes_unchecked(tmp_path, monkeypatch):
    for limit, warned in ((2, 1), (1, 0)):
        monkeypatch.setattr("hil.assembly.step_check.MAX_STATES", limit)
        assert len(notes(spring(tmp_path, 0, 300))) == warned


def test_an_unstable_plant_is_not_the_steps_fault(tmp_path):
    assert not notes(spring(tmp_path, 0, -5))


def test_the_shipped_rigs_give_no_warning(tmp_path):
    write_starter(tmp_path, "tank")
    for path in (CONFIG, *ROOT.glob("plants/*/config.toml"), tmp_path):
        assert not notes(path)
    assert not notes(tmp_path, "plants.tank.initial=empty", "plants.tank.inputs.pump=true")
    assert not notes(CONFIG, "plants.separator.initial=empty", "plants.heater.initial=cold")
