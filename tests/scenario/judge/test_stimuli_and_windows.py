"""What an event does reaches the logic, and no time is rounded in the logic's favour."""

import pytest

import hil
from tests.scenario.judge.tank import CONFIG, FILLS, PLC, SAFE, kinds, logic, run, write_tank
from tests.support import write_files

pytestmark = pytest.mark.filterwarnings("ignore::hil.HilWarning")

BODY = """
    high := level > 80.0;
    IF level > 90.0 THEN both := TRUE; ELSE both := FALSE; END_IF;
    IF high THEN latch := TRUE; END_IF;
    IF button THEN latch := FALSE; END_IF;
    button := FALSE;
    d(IN := high AND NOT bypass, PT := T#1s);
    pump := NOT (d.Q OR both) AND x < K;
    IF bypass THEN RETURN; END_IF;
    late := high;
"""
VARIABLES = (
    "high, both, latch, button, bypass, late, spare : BOOL; d : TON; END_VAR VAR CONSTANT K : REAL := 2.0;"
)
RUNS = '[[expect]]\nalways = "rig.time > 0.0"\n'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stimuli")
    write_tank(
        folder,
        config_toml=f'[scan]\nperiod = "1s"\n{CONFIG}{PLC}',
        logic_st=logic(BODY, VARIABLES),
        spike_csv="time,v\n0,50\n2.2,50\n2.4,95\n2.6,50\n9,50\n",
        jump_csv="time,v\n0,50\n2.5,50\n2.5,95\n9,95\n",
        blip_csv="time,v\n0,0\n1,1\n2,0\n4.2,1\n4.6,0\n",
    )
    return folder


def table(name):
    return f'{{ shape = "csv", file = "{name}.csv", column = "v" }}'


@pytest.mark.parametrize(
    ("event", "says"),
    [
        ("set.plc.level = 95", "Force level instead"),
        ("set.plc.valve = 5", "Set valve instead"),
        ("force.plc.K = 0", "is a constant"),
        ('force.level = { shape = "sine", amplitude = 40, period = "2s" }', "longer than two scans"),
        (f"force.level = {table('spike')}", "at 2.4 s falls between two scans"),
        (f"set.plc.button = {table('blip')}", "at 4.2 s falls between two scans"),
        ("set = { tank.inflow = 1, tank.Inflow = 0 }", "also has set tank.inflow = 1"),
        ('set = { "tank.inflow" = 1, tank.inflow = 1 }', "also has set tank.inflow = 1"),
        ("set = { plc.bypass = true, plc.main.bypass = false }", "replaced before any scan"),
        ("set = { valve = 1, tank.valve = 2 }", "also has set valve = 1"),
        ("set.tank.inflow = 1\nforce.tank.inflow = 0", "also has set tank.inflow = 1"),
        ('set.tank.inflow = 1\n[[event]]\nat = "0.5s"\nset.tank.inflow = 0', "s.toml:2 has set tank.inflow"),
        ('name = "a"\nforce.level = 95\n[[event]]\nat = "a"\nrelease = "level"', "has force level = 95"),
        ('fault = { tag = "level", kind = "stuck" }\n[[event]]\nat = 1\nclear = "level"', "has fault level"),
    ],
)
def test_refused(folder, event, says):
    assert says in run(folder, f'[[event]]\nat = "1s"\n{event}\n{RUNS}').error


@pytest.mark.parametrize(
    ("event", "says"),
    [
        ("set.plc.high = true", "assigns plc.main.high before it reads it"),
        ("set.plc.both = true", "before it reads it"),
        ("set.plc.d.PT = 5", "before it reads it"),
        ("set.plc.pump = false", "before it reads it"),
        ("force.plc.high = true", "A force holds only between scans"),
        ("force.plc.latch = true", "A force holds only between scans"),
        ("set.plc.spare = true", "No program uses plc.main.spare"),
        ('force.level = 95\nfor = "100ms"', "100ms lasts 1s here"),
        ('force.level = 20\nfault = { tag = "level", kind = "bias" }', "never sees this fault"),
        (
            'force.level = 20\nfor = "1s"\n[[event]]\nat = 2\nfault = { tag = "level", kind = "bias" }',
            "",
        ),
        ("set.plc.latch = true", ""),
        ("set.plc.button = true", ""),
        ("set.plc.late = true", ""),
        ("force.plc.bypass = true", ""),
        ("force.plc.level = 95", ""),
        ("force.plc.pump = false", ""),
        (f"force.level = {table('jump')}", ""),
        ("set = { tank.valve = 2, valve = 1 }", ""),
        ('clear = "level"\nfault = { tag = "level", kind = "stuck" }', ""),
        ('set.tank.inflow = 1\n[[event]]\nat = 1\nset.tank.inflow = { shape = "step", by = 1 }', ""),
    ],
)
def test_noted_or_sound(folder, event, says):
    scenario = f'[[event]]\nat = "1s"\n{event}\n{RUNS}'
    findings = run(folder, scenario, "10s").findings
    assert (findings.status, [says in note for note in findings.notes]) == ("passed", [True] * bool(says))
    assert kinds(run(folder, scenario, "10s", strict=True)) == ["noted"] * bool(says)


@pytest.mark.parametrize(
    ("expectation", "passes"),
    [
        ('eventually = "NOT pump"\nafter = "high"\nwithin = "2s"', True),
        ('eventually = "NOT pump"\nafter = "high"\nwithin = "1.9s"', False),
        ('eventually = "NOT pump"\nuntil = "high + 1.1s"', False),
        ('eventually = "NOT pump"\nuntil = "2.9s"', False),
        ('eventually = "NOT pump"\nafter = "1.5s"\nwithin = "1.5s"', True),
        ('at = "high + 1.1s"\nholds = "NOT pump"', False),
        ('at = "high + 2s"\nholds = "NOT pump"', True),
        ('never = "pump"\nafter = "high + 0.1s"', False),
        ('never = "pump"\nafter = "high + 1s"', True),
        ('never = "pump"\nafter = "high + 1.1s"', False),
        ('eventually = "NOT pump"\nuntil = "limit"\n[[event]]\nname = "limit"\nat = "high + 1.1s"', False),
        ('always = "pump"\nuntil = "2.1s"', False),
    ],
)
def test_the_pump_stops_two_seconds_after_the_event(folder, expectation, passes):
    outcome = run(folder, f'[[event]]\nname = "high"\nat = "1s"\nforce.level = 85\n[[expect]]\n{expectation}')
    assert kinds(outcome) == ([] if passes else ["broken"])


def test_the_end_of_a_run_and_a_python_deadline_are_rounded_down_too(folder):
    scenario = '[[event]]\nat = 0\nforce.level = 85\n[[expect]]\neventually = "NOT pump"'
    assert [run(folder, scenario, length).status for length in ("1.5s", "2s")] == ["failed", "passed"]
    (rig := hil.load(folder)).force("level", 85)
    with pytest.raises(hil.HilError, match="still false at the deadline, at 1 s"):
        rig.run("1.5s", until="NOT pump")


@pytest.mark.parametrize(
    ("expectation", "says"),
    [
        ('eventually = "pump"\nafter = "fill"', "was true before the event could act"),
        ('eventually = "pump"\nafter = "1s"', "was true before the event could act"),
        ('eventually = "pump"\nafter = "fill + 3s"', "was true before the event could act"),
        ('never = "pump"\n[[event]]\nat = 0\nforce.plc.pump = false', "the PLC had no say in it"),
        ('never = "tank.level = 90.5 AND pump"', "can pass 90.5 between two scans"),
        ('eventually = "pump"', "was true before the event could act"),
        ('always = "pump"\nuntil = "fill"', "decided by 1 s, before any event acted"),
    ],
)
def test_a_pass_that_shows_no_response_gets_a_note(folder, expectation, says):
    assert says in run(folder, f"{FILLS}[[expect]]\n{expectation}").findings.notes[0]


def test_an_event_that_no_scan_follows_is_not_judged(folder):
    outcome = run(folder, f'[[event]]\nwhen = "rig.time >= 3.0"\nforce.level = 95\n{SAFE}', "3s")
    assert "fired at the very end" in outcome.explanation


@pytest.mark.parametrize(
    ("rig", "override"),
    [
        ("[plants.tank.inputs]\ninflow = 1\nINFLOW = 0", ""),
        ('[plants.b]\nmodel = "tank.toml"\n[links]\n"b.inflow" = "tank.level"\nb.inflow = "tank.valve"', ""),
        ("", "plants.tank.inputs = { inflow = 1, INFLOW = 0 }"),
        ("", '"scan.period" = "1s"\nscan.period = "2s"'),
    ],
)
def test_a_key_in_two_spellings_is_refused(tmp_path, rig, override):
    write_tank(tmp_path, config_toml=CONFIG + PLC + rig)
    assert "is given twice" in run(tmp_path, f"[override]\n{override}\n{SAFE}").error


def test_an_override_may_spell_a_name_otherwise_than_the_rig_file(tmp_path):
    write_tank(tmp_path)
    write_files(tmp_path, config_toml=f"{CONFIG}{PLC}[plants.tank.inputs]\ninflow = 0")
    scenario = '[override]\nplants.tank.inputs.INFLOW = 1\n[[expect]]\neventually = "level > 60.0"'
    assert run(tmp_path, scenario).status == "passed"
