import numpy as np
import pytest

from tests.models.declared.bench import rig_of


def changes_after(rig, name, duration="10s", **inputs):
    """The seconds after which a flag changes."""
    for key, value in inputs.items():
        rig[f"p.{key}"] = value
    trace = rig.run(duration)
    return pytest.approx(list(trace.time[1:][np.diff(trace[f"p.{name}"])] - trace.time[0]))


def test_a_motor(tmp_path):
    plant = """
        [outputs.m]
        type = "motor"
        run = "a"
        trip = "b"
        start_delay = "2s"
        stop_delay = "700ms"
        [outputs.flow]
        type = "product"
        inputs = ["u", "m"]
        gain = 2
    """
    rig = rig_of(tmp_path, plant, "inputs = { a = true, u = 3 }")
    assert (rig["p.m"], rig["p.flow"]) == (True, 6)
    assert changes_after(rig, "m", a=False) == [0.7]
    assert rig["p.flow"] == 0
    assert changes_after(rig, "m", "1.9s", a=True) == []
    assert changes_after(rig, "m", "50ms", a=False) == []
    assert changes_after(rig, "m", a=True) == [2]
    assert changes_after(rig, "m", b=True) == [0.05]
    assert changes_after(rig, "m", b=False) == [2]


def test_a_valve_with_one_coil(tmp_path):
    rig = rig_of(tmp_path, '[outputs.v]\ntype = "valve"\nopen = "NOT a"\ntravel_time = 3\nclosing_time = 7')
    assert (rig["p.v"], rig["p.v_opened"], rig["p.v_closed"]) == (1, True, False)
    assert changes_after(rig, "v_closed", a=True) == [7]
    assert changes_after(rig, "v_closed", "1s", a=False) == [0.05]
    assert rig["p.v"] == pytest.approx(1 / 3)
    assert changes_after(rig, "v_opened") == [2]


def test_a_valve_with_two_commands_stays_where_it_is_left(tmp_path):
    rig = rig_of(tmp_path, '[outputs.v]\ntype = "valve"\nopen = "a"\nclose = "b"\ntravel_time = 4')
    for a, b, position in [(1, 0, 0.25), (0, 0, 0.25), (1, 1, 0.25), (1, 0, 0.5), (0, 1, 0.25)]:
        rig["p.a"], rig["p.b"] = a, b
        rig.run("1s")
        assert rig["p.v"] == pytest.approx(position)


@pytest.mark.parametrize(("key", "sign"), [("above", 1), ("below", -1)])
def test_a_switch(tmp_path, key, sign):
    rig = rig_of(tmp_path, f'[outputs.s]\ntype = "switch"\ninput = "u"\n{key} = {10 * sign}\nhysteresis = 2')
    for value, state in [(9.9, False), (10, True), (8.1, True), (8, False), (9.9, False)]:
        rig["p.u"] = sign * value
        rig.run("50ms")
        assert rig["p.s"] is state


def test_all_and_any(tmp_path):
    plant = """
        [outputs]
        either = { type = "any", inputs = ["only_a", "b"] }
        only_a = { type = "all", inputs = ["a", "not b"] }
    """
    rig = rig_of(tmp_path, plant)
    for a, b in [(False, False), (True, False), (True, True), (False, True)]:
        rig["p.a"], rig["p.b"] = a, b
        rig.run("50ms")
        assert (rig["p.only_a"], rig["p.either"]) == (a and not b, a or b)
