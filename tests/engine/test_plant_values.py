"""Arrays, counts, choices and working space, as a user's plant has them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import gamma

import hil
from hil.model import Choice, Count, Plant, Quantity
from hil.rig.listing import describe
from hil.rig.rig import Rig
from tests.support import assemble, write_files


def prepare(u, p, w):
    w.speed = u.flow / p.volume
    w.calls += 1.0  # no real plant may count like this


def rates(x, u, p, dx, w):
    for i in range(p.tanks):
        dx.c[i] = w.speed * ((x.c[i - 1] if i else u.dose) - x.c[i])


def observe(x, u, p, y, w):
    y.outlet = x.c[p.tanks - 1] * (100.0 if p.scale == 1 else 1.0)
    y.calls = w.calls


def one_newton_step(x, u, p, rates):
    jacobian, at_zero = np.empty((p.tanks, p.tanks)), rates(x, u, p).c
    for i, unit in enumerate(np.eye(p.tanks)):
        x.c = unit
        jacobian[:, i] = rates(x, u, p).c - at_zero
    x.c = np.linalg.solve(jacobian, -at_zero)


TANKS = Plant(
    description="Stirred tanks in series",
    states=[Quantity("c", "", "Concentration", shape=("tanks",))],
    commands=[Quantity("dose", "", "Inlet concentration", default=1)],
    disturbances=[Quantity("flow", "m3/s", "Flow", default=2)],
    parameters=[
        Quantity("volume", "m3", "Of one tank", default=4),
        Count("tanks", "How many", default=3, low=1, high=9),
        Choice("scale", "Of the outlet", options=["share", "percent"]),
    ],
    outputs=[Quantity("outlet", "", "Last concentration"), Quantity("calls", "", "Of prepare")],
    work=[Quantity("speed", "1/s", "Turnover"), Quantity("calls", "", "Of prepare")],
    prepare=prepare,
    rates=rates,
    observe=observe,
    max_step=0.05,
    initial={"empty": lambda x, u, p: None, "steady": one_newton_step},
)


@pytest.fixture
def build(tmp_path, monkeypatch):
    def build(settings="", model=TANKS):
        monkeypatch.setattr("hil.assembly.process.find_model", lambda *_: model)
        return assemble(write_files(tmp_path, rig_toml=f'[plants.train]\nmodel = "tanks"\n{settings}'))

    return build


@pytest.mark.parametrize("tanks", [3, 5])
def test_tanks_in_series_follow_the_gamma_distribution(build, tanks):
    rig = Rig(build(f'parameters = {{ tanks = {tanks}, scale = "Percent" }}'))
    rig.run(6)
    expected = gamma.cdf(6, np.arange(1, tanks + 1), scale=2)
    assert [rig[f"train.c[{tank + 1}]"] for tank in range(tanks)] == pytest.approx(expected)
    assert rig["train.outlet"] == pytest.approx(100 * expected[-1])
    assert (rig["train.tanks"], rig["train.scale"]) == (tanks, "percent")
    assert "train.c[0]" not in rig and f"train.c[{tanks + 1}]" not in rig


def test_a_condition_reads_elements_counts_and_choices(build):
    rig = Rig(build())
    rig.run(60, until="train.c[2] > 0.5 AND train.tanks = 3 AND train.scale = share")
    assert rig.time == pytest.approx(gamma.median(2, scale=2), abs=0.05)


def test_prepare_runs_again_only_for_a_disturbance_or_a_parameter(build):
    rig, calls = Rig(build()), []
    for name, value in (("dose", 1), ("dose", 2), ("flow", 3), ("flow", 3), ("volume", 5)):
        rig[f"train.{name}"] = value
        rig.run(1)
        calls.append(rig["train.calls"])
    assert calls == [1, 1, 2, 2, 3]


def test_an_initial_condition_can_call_the_rates(build):
    rig = Rig(build('initial = "steady"\ninputs = { dose = 7 }'))
    assert [rig[f"train.c[{tank}]"] for tank in (1, 2, 3)] == pytest.approx([7, 7, 7])


def test_the_structure_cannot_change_afterwards(build):
    rig = Rig(build())
    for change in (rig.__setitem__, rig.force):
        with pytest.raises(hil.HilError, match=r"train\.tanks is fixed while the rig runs"):
            change("train.tanks", 9)
    with pytest.raises(hil.HilError, match="not an input"):
        build('[links]\n"train.tanks" = "train.outlet"')


def test_a_snapshot_leaves_the_structure_alone(build):
    longer, rig = Rig(build("parameters = { tanks = 5 }")), Rig(build())
    longer.run(5)
    with pytest.warns(match=r"No longer variables of the rig: train\.c\[4\], train\.c\[5\]"):
        rig.restore(longer.snapshot())
    assert (rig["train.tanks"], rig["train.c[3]"]) == (3, longer["train.c[3]"])


def test_the_listing_names_an_array_once(build):
    assert "states c[1..3] parameters tanks scale volume[m3]" in " ".join(describe(build()).split())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"states": [Quantity("c", "", "", shape=("volume",))]}, "name of a Count"),
        ({"states": [Quantity("c", "", "", shape=(1000, 1000))]}, "up to 100000 values"),
        ({"commands": [Quantity("dose", "", "", shape=(2,))]}, "only states, outputs and work"),
        ({"initial": {"short": lambda x, u, p: setattr(x, "c", [1, 2])}}, "not the number or array"),
        ({"work": []}, "prepare needs"),
        ({"rates": lambda x, u, p, dx: None}, "must take 5 arguments"),
    ],
)
def test_a_wrong_declaration_is_refused(build, change, message):
    with pytest.raises(hil.HilError, match=message):
        build(model=replace(TANKS, **change))
