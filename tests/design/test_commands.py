import json
from pathlib import Path

import pytest

import hil
from harness.paths import ROOT
from hil.design.files import read_process, read_tuned_loop
from hil.design.process_model import reaction
from tests.support import call_hil

SAMPLES = Path(__file__).parent / "samples"
STEAM = ROOT / "plants/steam_heater"


def command(*arguments):
    result = call_hil(*arguments, cwd=Path.cwd())
    assert result.returncode == 0, result.stderr
    assert max(map(len, result.stdout.splitlines())) <= 100
    return result.stdout


def test_from_a_plant_to_settings_in_three_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "T_out / G_steam = " in command(
        "linearize", STEAM, "--json=linearize.json", "--plot=linearize.png"
    )
    assert "* second-order" in command("identify", STEAM, "--json=identify.json", "--plot=identify.svg")
    text = command(
        "tune",
        STEAM,
        "--model=identify.json",
        "--load=steam_heater.G_water=21",
        "--json=tune.json",
        "--plot=tune.pdf",
    )
    for name in ("linearize", "identify", "tune"):
        written, sample = (
            json.loads(path.read_text()) for path in (Path(f"{name}.json"), SAMPLES / f"{name}-1.json")
        )
        assert written.keys() >= sample.keys()
    winner = written["winner"]
    assert "and the given load" in " ".join(text.split())
    assert f"KP := {winner['kp']}, TI := {winner['ti']}, TD := 0.0" in text
    assert winner["band"] == pytest.approx(100 * 12 / (winner["kp"] * 250))
    starts = [Path(name).read_bytes()[:4] for name in ("linearize.png", "identify.svg", "tune.pdf")]
    assert starts == [b"\x89PNG", b"<?xm", b"%PDF"]


def test_from_a_historians_file_to_settings(tmp_path):
    command("identify", ROOT / "examples/historian/step_test.csv", "--json", tmp_path / "model.json")
    text = command(
        "tune",
        "--model",
        tmp_path / "model.json",
        "--pid",
        "--present=0.5,120",
        f"--like={SAMPLES / 'tune-1.json'}",
        f"--json={tmp_path / 'tune.json'}",
    )
    rules = {each["rule"]: each for each in json.loads((tmp_path / "tune.json").read_text())["candidates"]}
    reference, settings = read_tuned_loop(SAMPLES / "tune-1.json")
    delays = [reaction(each.model).dead_time for each in (read_process(tmp_path / "model.json"), reference)]
    assert rules["Scaling"]["ti"] == pytest.approx(settings.ti * delays[0] / delays[1], rel=0.005)
    assert (rules["Present"]["kp"], rules["Present"]["ti"]) == (0.5, 120)
    assert rules["Cohen-Coon"]["td"] > 0
    assert "linear model alone" in text
    assert "Present" in text
    assert "DIRECT := FALSE" in text


def test_files_of_format_1_still_read():
    linear = json.loads((SAMPLES / "linearize-1.json").read_text())
    model = hil.identify(SAMPLES / "linearize-1.json", input="G_steam")
    assert (model.gain, model.lag) == pytest.approx(
        (linear["gains"][0][0], -1 / linear["poles"][0][0]), rel=0.01
    )
    assert read_process(SAMPLES / "identify-1.json").model.gain == pytest.approx(model.gain, rel=0.05)
    process, settings = read_tuned_loop(SAMPLES / "tune-1.json")
    assert (process.loop, settings.td) == ("plc.steam_heater.TIC1", 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "model.json:1: this is not JSON"),
        ("[]", "no result of hil identify"),
        ('{"command": "identify", "format": 2}', "Upgrade"),
        ('{"command": "identify", "format": 1}', "'model' is missing"),
        ('{"command": "identify", "format": 1, "model": {"gain": 1, "tau": 2}}', "a model has no tau"),
        ('{"command": "identify", "format": 1, "model": {"gain": 1}, "noise": NaN}', "NaN is no number"),
    ],
)
def test_a_damaged_file(tmp_path, text, message):
    (tmp_path / "model.json").write_text(text)
    with pytest.raises(hil.HilError, match=message):
        read_process(tmp_path / "model.json")


def model_file(folder, noise=0, **model):
    path = folder / "model.json"
    path.write_text(json.dumps({"command": "identify", "format": 1, "model": model, "noise": noise}))
    return path


def test_no_winner_is_a_failed_check(tmp_path):
    path = model_file(tmp_path, gain=1, lag=20, dead_time=10)
    result = call_hil("tune", "--model", path, "--max-settling=5s")
    assert result.returncode == 1
    assert "No candidate keeps within the limits" in result.stdout


def test_each_limit_marks_the_candidates_that_break_it(tmp_path):
    path, out = model_file(tmp_path, noise=0.1, gain=1, lag=40, dead_time=10), tmp_path / "tune.json"
    limits = "--max-overshoot=2", "--max-ms=1.3", "--max-noise=0.2"
    text = command("tune", "--model", path, *limits, "--step=-3", "--span=250", "--json", out)
    found = json.loads(out.read_text())
    for each in found["candidates"]:
        broken = {"ms": each["ms"] > 1.3, "noise": each["kp"] * 0.1 > 0.2, "overshoot": each["overshoot"] > 2}
        assert each["exceeds"] == [name for name in broken if broken[name]]
    assert max(len(each["exceeds"]) for each in found["candidates"]) == 3
    winner = found["winner"]
    # With no overshoot, the integral of the error is the step times TI / (KP gain).
    assert winner["set_point_error"] == pytest.approx(3 * winner["ti"] / winner["kp"], rel=0.1)
    assert winner["band"] == pytest.approx(100 * 100 / (winner["kp"] * 250))
    assert "no noise" not in text


def test_averaging(tmp_path):
    path, out = model_file(tmp_path, gain=0.002, dead_time=20, integrating=True), tmp_path / "tune.json"
    assert "W: swing over 4" in command("tune", "--model", path, "--averaging=4", "--json", out)
    assert 3.6 <= json.loads(out.read_text())["winner"]["swing"] <= 4


def test_a_model_with_no_noise_is_pointed_out(tmp_path):
    path = model_file(tmp_path, gain=1, lag=20, dead_time=10)
    assert "The model has no noise to hold the gain down" in command("tune", "--model", path)


def test_a_step_of_a_given_size_from_a_snapshot_fitted_by_a_given_kind(tmp_path):
    rig, start, out = hil.load(STEAM), tmp_path / "start.snap", tmp_path / "out.json"
    rig["steam_heater.G_water"] = 25
    rig.run("5min", signals=[])
    rig.snapshot().save(start)
    signals = "--plant=steam_heater", "--input=G_water,G_steam", "--output=T_out"
    command("linearize", STEAM, *signals, "--from", start, "--json", out)
    linear = json.loads(out.read_text())
    assert [(each["name"], each["value"]) for each in linear["inputs"]] == [
        ("G_water", 25),
        ("G_steam", rig["steam_heater.G_steam"]),
    ]
    text = command(
        "identify", STEAM, "--loop=TIC1", "--kind=first-order", "--step=-0.1", "--from", start, "--json", out
    )
    assert "A step of -0.1 kg/s" in text
    assert "* first-order" in text
    assert read_process(out).model.gain == pytest.approx(linear["gains"][0][1], rel=0.05)
    assert read_process(out).model.gain < 0.9 * read_process(SAMPLES / "identify-1.json").model.gain


HISTORY = ROOT / "examples/historian/step_test.csv"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("identify", HISTORY, "--date-order=ydm"), "--date-order takes dmy"),
        (("identify", HISTORY, "--time-zone=Mars/Base"), "no time zone 'Mars/Base'"),
        (("identify", HISTORY, "--step=0"), "for a test on a rig"),
        (("identify", HISTORY, "--input=flow"), "no single signal is named flow"),
        (("identify", HISTORY, "--output=flow"), "no single signal is named flow"),
        (("identify", STEAM, "--time-zone=UTC"), "for a historian's file"),
        (("identify", STEAM, "--plot=fit.jpg"), "must end in .png"),
        (("linearize", STEAM, "--plant=oven"), "no plant oven"),
        (("tune", STEAM, "--loop=TIC9"), "no loop TIC9"),
        (("tune", STEAM, "--from=none.snap"), "none.snap: there is no such file"),
        (("tune", "--span=0"), "above 0"),
        (("tune", "--present=fast"), "like --present 2.5,120"),
        (("tune", "--load=G_oil"), "like --load heater.G_oil=12"),
    ],
)
def test_an_option_that_will_not_do(tmp_path, arguments, message):
    result = call_hil(*arguments, cwd=tmp_path)
    assert result.returncode == 2
    assert message in result.stderr
