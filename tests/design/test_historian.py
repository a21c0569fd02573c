from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

import hil
from harness.paths import ROOT
from hil.design.fitting.historian import read_historian

SECONDS = np.arange(60) * 120.0
U, Y = 40.5 + 5 * (SECONDS > 900), 70.25 + SECONDS / 600
START = datetime(2026, 3, 4, 23, 10)


def read(folder, lines, input="OP", output="PV", order=None, zone=None):
    path = folder / "data.csv"
    path.write_text("\n".join(lines), encoding="utf-8")
    return read_historian(path, input, output, order, zone)


def rows(spell, start=START):
    return [f'"{spell(start + timedelta(seconds=t))}",{u},{y}' for t, u, y in zip(SECONDS, U, Y, strict=True)]


def assert_whole(record):
    assert np.array([*record.input, *record.output]) == pytest.approx(
        np.array([SECONDS, U, SECONDS, Y]), abs=0.01
    )


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%d.%m.%Y %H:%M:%S,000",
        "%d.%m.%y %H.%M.%S",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%y/%m/%d %H:%M",
        "%d-%b-%y %H:%M:%S",
        "%A, %B %d, %Y %I:%M %p",
        "%d. März %Y %H:%M",
        "%Y年%m月%d日 %H:%M:%S",
        "%Y%m%d%H%M%S",
        "%H:%M:%S",
    ],
)
def test_time_stamps_in_local_spellings(tmp_path, form):
    assert_whole(read(tmp_path, ["Time,OP,PV", *rows(lambda at: at.strftime(form))]))


@pytest.mark.parametrize(
    ("heading", "spell"),
    [
        ("Time", lambda at: (at - datetime(1899, 12, 30)) / timedelta(days=1)),
        ("Timestamp", lambda at: round(at.replace(tzinfo=UTC).timestamp() * 1000)),
        ("time (min)", lambda at: (at - START) / timedelta(minutes=1)),
    ],
)
def test_times_as_numbers(tmp_path, heading, spell):
    assert_whole(read(tmp_path, [f"{heading},OP,PV", *rows(spell)]))


def test_dates_that_stay_ambiguous_take_an_option(tmp_path):
    lines = ["Time,OP,PV", *(f"0{day}/03/2026 08:00,{day},{day}" for day in range(1, 6))]
    with pytest.raises(hil.HilError, match=r"data.csv:2: .*--date-order dmy or mdy"):
        read(tmp_path, lines)
    assert read(tmp_path, lines, order="dmy").interval == 86_400
    assert read(tmp_path, lines, order="mdy").interval > 28 * 86_400


@pytest.mark.parametrize(
    "start", [datetime(2026, 3, 29, 0, 20, tzinfo=UTC), datetime(2026, 10, 25, 0, 20, tzinfo=UTC)]
)
def test_a_change_of_the_clocks(tmp_path, start):
    def lines(form):
        return rows(
            lambda at: at.astimezone(ZoneInfo("Europe/Berlin")).strftime(f"%d.%m.%Y %H:%M{form}"), start
        )

    for ordered in (lines(""), lines("")[::-1]):
        with pytest.raises(hil.HilError, match=r"by an hour.*--time-zone"):
            read(tmp_path, ["Time,OP,PV", *ordered])
        assert_whole(read(tmp_path, ["Time,OP,PV", *ordered], zone="Europe/Berlin"))
    for form in ("%z", " %Z"):
        assert_whole(read(tmp_path, ["Time,OP,PV", *lines(form)]))


def test_a_title_units_a_footer_and_the_date_apart_from_the_time(tmp_path):
    body = [line.replace('"', "") for line in rows(lambda at: at.strftime("%d.%m.%Y,%H:%M:%S"))]
    lines = ["Trend export", "Date,Time,FIC1.OP [%],FIC1.PV [t/h]", ",,%,t/h", *body[::-1], "Mean,,44,75"]
    record = read(tmp_path, lines, None, None)
    assert_whole(record)
    assert (record.output_name, record.output_unit) == ("FIC1.PV", "t/h")


@pytest.mark.parametrize(("good", "bad"), [("Good", "Bad: comm failure"), ("192", "0"), ("0", "2147483648")])
def test_the_long_form_with_a_quality_column(tmp_path, good, bad):
    lines = ["TagName;DateTime;Value;Quality", f"PV;{START + timedelta(seconds=1)};999;{bad}"]
    for tag, values in (("OP", U), ("other", -U), ("PV", Y)):
        for t, value in zip(SECONDS, values, strict=True):
            lines.append(f"{tag};{START + timedelta(seconds=t)};{value:.2f};{good}".replace(".", ","))
    with pytest.warns(hil.HilWarning, match="1 of 61 readings of PV"):
        assert_whole(read(tmp_path, lines))


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Time", "OP", "PV"])
    for t, u, y in zip(SECONDS, U, Y, strict=True):
        book.active.append([START + timedelta(seconds=t), u, y])
    book.save(tmp_path / "data.xlsx")
    assert_whole(read_historian(tmp_path / "data.xlsx", None, None, None, None))


def test_mistakes_name_their_place(tmp_path):
    lines = ["Time,OP,PV", *rows(str)]
    with pytest.raises(hil.HilError, match=r"data.csv:1: no single signal is named PVV. Did you mean PV"):
        read(tmp_path, lines, output="PVV")
    with pytest.raises(hil.HilError, match=r"data.csv:6: 'noon' is not a time"):
        read(tmp_path, [*lines[:5], "noon,1,2", *lines[5:]])
    with pytest.raises(hil.HilError, match=r"data.csv:6: '2026-02-30' is not a date"):
        read(tmp_path, [*lines[:5], "2026-02-30 10:00,1,2", *lines[5:]])
    with pytest.raises(hil.HilError, match=r"data.csv:22: 'noon' is not a time"):
        read(tmp_path, [lines[0], *["noon,1,2"] * 25, *lines[1:]])
    with pytest.raises(hil.HilError, match="no column holds the time"):
        read(tmp_path, ["OP,PV", "1,2"])


def test_the_example_gives_the_process_that_made_it():
    with pytest.warns(hil.HilWarning, match="are bad"):
        model = hil.identify(ROOT / "examples/historian/step_test.csv")
    assert vars(model) == pytest.approx(vars(hil.ProcessModel(gain=0.8, lag=240, dead_time=45)), rel=0.03)
