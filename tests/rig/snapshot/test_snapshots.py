import json
import random
import warnings
from pathlib import Path

import numpy as np
import pytest

import hil
from hil.assembly.named_cells import named_cells
from hil.engine.writes import RESERVED_WORDS
from hil.rig.snapshot import read_snapshot, restored
from tests.rig.snapshot.tank import CONFIG, IO, LOGIC, assembled, tank
from tests.support import CONFIG as SHIPPED
from tests.support import call_hil

pytestmark = pytest.mark.filterwarnings("error::hil.HilWarning")

SAMPLES = Path(__file__).with_name("samples")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tank(tmp_path_factory.mktemp("tank"))


@pytest.fixture
def rig(path):
    """Three seconds in, with the bath on the move."""
    rig = hil.load(path)
    rig["U"] = 90
    rig["heater.Tw"] = 313
    rig.run("3.05s")
    return rig


def assert_same_future(first, second):
    one, other = first.run(20), second.run(20)
    assert np.array_equal(one.time, other.time)
    assert all(one[name].tobytes() == other[name].tobytes() for name in one)


def edited(rig, folder, change):
    rig.snapshot().save(file := folder / "edited.snap")
    document = json.loads(file.read_text())
    change(document)
    file.write_text(json.dumps(document))
    return file


def test_a_file_brings_back_every_bit(rig, path, tmp_path):
    rig.fault("T_out", "drift", rate=0.1)
    rig.fault("U", "stiction")
    with pytest.warns(hil.HilWarning, match="The program assigns|No program uses|is a constant"):
        rig.force("plc.note", "größer")
        rig.force("plc.on", True)
        rig.force("plc.ceiling", 9)
    rig.run(1)
    odd = rig._assembly.layout.cell("plc.total").word
    rig._memory[odd] = 0x7FF8_0000_0000_0123  # a NaN with a payload
    rig.snapshot().save(tmp_path / "a.snap")
    other = hil.load(path)
    other.restore(str(tmp_path / "a.snap"))
    assert (other["plc.note"], other["plc.ceiling"], other._memory[odd]) == ("größer", 9, rig._memory[odd])
    with pytest.raises(hil.HilError, match="is forced"):
        other["plc.on"] = False
    assert other["plc.on"] is True
    assert_same_future(rig, other)


@pytest.mark.parametrize("shipped", [False, True])
def test_all_that_outlasts_a_scan_has_a_name(path, shipped):
    rig = hil.load(SHIPPED if shipped else path)
    assembly = rig._assembly
    named = np.zeros(rig._memory.nbytes, bool)
    for cell in named_cells(assembly.layout).values():
        named[cell.offset :][: np.dtype(cell.storage).itemsize] = True
    named[: RESERVED_WORDS * 8] = True  # the forces, which go by the names of what they hold
    rig.fault("T_out", "noise")
    rig.fault("link.plc", "delayed")
    rig["heater.Tw"] = 313
    rig.run(30)
    changed = rig._memory.view(np.uint8) != assembly.initial.view(np.uint8)

    # All else that changes is working space: a plant's copies of its states, and the PLC's temporaries.
    working = np.zeros_like(named)
    for plant in assembly.process.plants:
        for cell in set(plant._own_outputs):
            working[cell.offset :][:8] = True
    for plc in assembly.plcs:
        working[
            max(cell.offset for cell in plc.variables.cells()) : plc.offset + len(plc.program.initial)
        ] = 1
    assert changed.any() and not (changed & ~named & ~working).any()
    spoiled = rig._memory.copy()
    spoiled.view(np.uint8)[working & ~named] = 0xA5
    for memory in (spoiled, rig._memory):
        assembly.program.run(memory, 200)
    assert np.array_equal(spoiled.view(np.uint8)[named], rig._memory.view(np.uint8)[named])


def test_an_edited_program_keeps_what_it_can_and_says_the_rest(rig, tmp_path):
    logic = (
        LOGIC.replace("(IDLE, WARM, HOT)", "(HOT, IDLE, OFF, WARM)")
        .replace("count : DINT;", "fresh : LREAL := 4.0; count : LINT;")
        .replace("DINT_TO_INT", "LINT_TO_INT")
        .replace(":= 7", ":= 8")
        .replace(":= 2.5", ":= 3.5")
        .replace("on : BOOL", "on : TIME")
        .replace("[0..3]", "[0..2]")
    )
    other = hil.load(tank(tmp_path, logic=logic))
    with pytest.warns(hil.HilWarning) as notes:
        other.restore(rig.snapshot())
    assert [line.rpartition(": ")[2] for line in str(notes[0].message).splitlines()[1:]] == [
        "plc.main.history[3].",
        "plc.main.fresh.",
        "plc.main.on.",
        "plc.main.gain.",
    ]
    kept = {"count": 61, "step": "WARM", "note": "started", "fresh": 4, "ceiling": 8, "gain": 3.5}
    assert {name: other[f"plc.{name}"] for name in kept} == kept
    assert other["plc.total"] == rig["plc.total"]


def test_a_new_period_keeps_the_time_the_timers_and_what_is_in_the_pipe(rig, tmp_path):
    other = hil.load(tank(tmp_path, CONFIG + '[scan]\nperiod = "10ms"\n'))
    other.restore(rig.snapshot())
    assert (other.time, other["rig.time"], other["rig.scan"]) == (3.05, 3.05, 305)
    slow, quick = (each.run(3, signals=["T_bath", "plc.delay.Q"], every="50ms") for each in (rig, other))
    assert quick.time[np.argmax(quick["plc.delay.Q"])] == pytest.approx(5.05)
    step = np.abs(np.diff(slow["T_bath"])).max()
    assert 0 < step < np.ptp(slow["T_bath"][:20]) / 10
    assert quick["T_bath"] == pytest.approx(slow["T_bath"], abs=step)


def test_time_never_goes_back_for_a_period_that_does_not_divide_it(rig, tmp_path):
    other = hil.load(tank(tmp_path, CONFIG + '[scan]\nperiod = "200ms"\n'))
    with pytest.warns(hil.HilWarning, match="from 3.05s to the next scan, at 3.2s"):
        other.restore(rig.snapshot())
    assert other.time == 3.2


def test_a_shorter_dead_time_keeps_the_newest_samples(rig, tmp_path):
    other = hil.load(tank(tmp_path, io=IO.replace("1s,,,", "0.5s,,,")))
    with pytest.warns(hil.HilWarning, match=r"dead time has changed.*: T_bath\."):
        other.restore(rig.snapshot())
    assert np.array_equal(other.run(2)["T_bath"][1:-10], rig.run(2)["T_bath"][11:])


def test_a_new_or_rescaled_tag_starts_on_the_restored_process(rig, tmp_path):
    io = (
        IO.replace("0,120,degC,IR1", "273,400,K,IR1")
        + "again,heater.T_bath,AI,0,120,degC,IR5,int16,1s,9s,,\n"
    )
    other = hil.load(tank(tmp_path, io=io))
    with pytest.warns(hil.HilWarning, match=r"(?s)afresh: again\..*afresh: T_bath\.$"):
        other.restore(rig.snapshot())
    assert (other["again"], other["T_bath"]) == (rig["heater.T_bath"], pytest.approx(other["again"] + 273.15))


def test_a_parameter_holds_until_the_rig_file_changes_it(rig, path, tmp_path):
    rig["heater.UA"] = 80
    same = hil.load(path)
    same.restore(rig.snapshot())
    assert same["heater.UA"] == 80
    other = hil.load(tank(tmp_path, CONFIG.replace("UA = 100 }", "UA = 120 }\ninputs = { U = 20 }")))
    with pytest.warns(hil.HilWarning, match="files have changed.*: heater.U, heater.UA"):
        other.restore(rig.snapshot())
    other.run(1)
    assert (other["heater.UA"], other["heater.U"]) == (120, 20)


def test_a_stopped_plc_stays_stopped_until_its_program_changes(rig, path, tmp_path):
    rig["plc.at_"] = 30_000
    same, mended = hil.load(path), hil.load(tank(tmp_path, logic=LOGIC.replace("[at_]", "[0]")))
    with pytest.warns(hil.HilWarning, match="The PLC has stopped"):
        rig.run(1)
    same.restore(rig.snapshot())
    with pytest.warns(hil.HilWarning, match="runs again"):
        mended.restore(rig.snapshot())
    same.run(1)
    mended.run(1)
    assert (same["rig.plc_stopped"], mended["rig.plc_stopped"]) == (True, False)
    assert mended["plc.count"] == same["plc.count"] + 20


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("T_bath.cursor", 10**15),
        ("T_bath.cursor", -1),
        ("heater.UA", -5),
        ("heater.Tw", "0x7ff8000000000000"),
        ("U.fault.stuck", 7),
        ("plc.main.at_", 2**40),
        ("plc.main.step", "NONE"),
        ("plc.main.note", "x" * 21),
    ],
)
def test_an_unsafe_value_is_left_out(rig, tmp_path, name, value):
    file = edited(rig, tmp_path, lambda document: document["values"][name].update(value=value))
    with pytest.warns(hil.HilWarning, match=f"does not take the saved value.*: {name}"):
        rig.restore(file)
    assert rig[name] != value
    assert np.isfinite(rig.run(2)["T_bath"]).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"hil_snapshot": 2}, "format 1, not 2. Upgrade"),
        ({"scan": -1}, "`scan` must be a whole number"),
        ({"scan": 2**62}, "`scan` must be a whole number"),
        ({"period_ns": 0}, "`period_ns` must be"),
        ({"values": {"U": [1]}}, "U must read like"),
    ],
)
def test_a_refused_file_leaves_the_rig_as_it_was(rig, tmp_path, change, message):
    file = edited(rig, tmp_path, lambda document: document.update(change))
    before = rig._memory.copy()
    with pytest.raises(hil.HilError, match=f"edited.snap: .*{message}"):
        rig.restore(file)
    assert np.array_equal(rig._memory, before)


def test_mangled_files_load_or_get_a_message(rig, tmp_path):
    rig.snapshot().save(file := tmp_path / "a.snap")
    sound, dice, outcomes = file.read_bytes(), random.Random(1), set()
    odd = [None, True, -1, 2**70, 1e308, float("nan"), 0.5, "", "0x" + "f" * 20, "\ud800", [], "text", "i1"]
    for round_number in range(120):
        if round_number % 3:
            document = json.loads(sound)
            for entry in dice.sample(list(document["values"].values()), 20):
                entry.update({dice.choice(["value", "value", "given"]): dice.choice(odd[1:-3])})
                entry.update(dice.choice([{}, {}, {"forced": True}, {"type": dice.choice(odd[-2:])}]))
            document["values"].pop(dice.choice(list(document["values"])))
            file.write_text(json.dumps(document))
        else:
            at = dice.randrange(len(sound))
            file.write_bytes(sound[:at] + dice.randbytes(2) + sound[at + dice.choice([0, 2, 10**6]) :])
        try:
            with warnings.catch_warnings(action="ignore", category=hil.HilWarning):
                rig.restore(file)
                rig.run(1)
            outcomes.add("ran")
        except hil.HilError:
            outcomes.add("refused")
    assert outcomes == {"ran", "refused"}


def test_a_plc_that_the_snapshot_lacks_takes_over_the_valves_where_they_are():
    by_hand, rig = hil.load(SHIPPED, plc=False), hil.load(SHIPPED)
    by_hand["U2"] = 30
    by_hand.run(20)
    with pytest.warns(hil.HilWarning, match="start afresh"):
        rig.restore(by_hand.snapshot())
    assert rig.run(0.2)["U2"] == pytest.approx(30, abs=1)


def test_the_sample_of_format_1_still_loads(path):
    assembly = assembled(path)
    rig = hil.Rig(assembly)
    rig._memory[:], _ = restored(read_snapshot(SAMPLES / "format1.snap"), assembly)
    assert (rig.time, rig["plc.count"], rig["plc.step"], rig["plc.note"]) == (3, 60, "WARM", "started")
    rig.run(1)
    assert (rig["T_out"], rig["U.fault.stuck"], rig["plc.count"]) == (33.25, True, 80)


def test_simulate_makes_an_initial_condition(tmp_path):
    path = tank(tmp_path)
    made = call_hil("simulate", "--duration=1min", "--snapshot=warm.snap", cwd=tmp_path)
    assert (made.returncode, made.stderr) == (0, "Wrote warm.snap.\n")
    cold = hil.load(path)
    cold.run("1min")
    assert_same_future(hil.load(tank(tmp_path, 'initial = "warm.snap"\n' + CONFIG)), cold)
    with pytest.raises(hil.HilError, match=r"config.toml:1: .*worm.snap: there is no such file"):
        hil.load(tank(tmp_path, 'initial = "worm.snap"\n' + CONFIG))
