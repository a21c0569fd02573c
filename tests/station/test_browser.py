"""The station as its users meet it, in Chromium."""

import csv
import io
import re
from urllib.parse import urlsplit

import psutil
import pytest
from PIL import Image
from playwright.sync_api import expect

from harness.browser import chromium, open_page, show
from harness.running import running_station
from harness.station_client import client
from harness.waiting import DEADLINE
from hil.exchange.starter import write_starter
from tests.station.support import default_rig
from tests.support import outside_tool, write_files

expect.set_options(timeout=DEADLINE * 1000)

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    outside_tool("chromium", "apt install chromium")
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def rig(tmp_path_factory, browser):
    folder = tmp_path_factory.mktemp("browser")
    with running_station(folder, default_rig(folder)) as process:
        process.folder = folder
        yield process


@pytest.fixture(scope="module")
def both(browser, rig):
    pages = [open_page(browser, link) for link in rig.urls.values()]
    yield pages
    for page in pages:
        page.close()


@pytest.fixture
def pages(rig, both):
    """The operator's and the instructor's, on a rig that runs from its start."""
    with client(rig.urls["instructor"]) as instructor:
        instructor.do("close_exercise")
        instructor.do("load_condition", name="as configured")
        instructor.do("speed", text="10")
        instructor.do("run")
    yield both
    assert [page.errors for page in both] == [[], []]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A user's own rig: a plant in Python, a drawing, tag names and an exercise."""
    write_starter(folder := tmp_path_factory.mktemp("site"), "tank")
    path = write_files(
        folder,
        config_toml="""
        plants.tank = { model = "my_tank.py", initial = "steady" }
        plants.e101 = { model = "heater", mimic = "own.svg" }
        plants.v100 = { model = "separator", mimic = "missing.svg" }
        io.maps = ["io.csv", "site.csv"]
        plc.programs = ["control.st"]
        """,
        site_csv=f"""
        tag,signal,type,low,high,unit,description
        TT101,e101.T_in,AI,273.15,373.15,K,{MARKUP}
        FV101,e101.U,AO,0,100,%,
        BE101,e101.flame,DI,,,,
        PT100,v100.P1,AI,0,80,bar,{MARKUP}
        """,
        own_svg="""
        <svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 400 200" onload="alert(1)">
          <script>alert(1)</script>
          <text data-value="t_in" y="20" data-faceplate="T_in"/>
          <rect data-level="T_in" data-range="0 80" y="30" width="20" height="100"/>
          <polyline data-profile=""/><circle data-point="T_in" data-travel="100" cx="50" cy="40" r="3"/>
          <circle class="when-on" data-on="flame" cx="99" cy="99" r="9"/>
          <g data-readout="T_out"/>
          <defs><g id="pump"><rect class="machine" width="20" height="20"/></g></defs>
          <use href="#pump" data-on="T_in" x="150" y="150"/>
          <g data-valve="U" transform="translate(300 100)"/>
        </svg>
        """,
    )
    (folder / "exercises").mkdir()
    text = 'briefing = "Watch it."\nduration = "1h"\n[[expect]]\nalways = "tank.level > 0.0"'
    write_files(folder / "exercises", watch_toml=text)
    with running_station(folder, path) as process:
        yield process


def press(place, name):
    place.get_by_role("button", name=name, exact=True).click()


def readout(page, tag):
    return page.locator(f'[data-tag="{tag}"]').first


def middle_colour(element):
    picture = Image.open(io.BytesIO(element.screenshot())).convert("RGB")
    return picture.getpixel((picture.width // 2, picture.height // 2))


def test_operating_a_loop(pages):
    operator, instructor = pages
    show(operator, "Separator")
    readout(operator, "P1").click()
    faceplate = operator.get_by_label("Faceplate PIC1")
    set_point, output = faceplate.get_by_label("Set point"), faceplate.get_by_label("Output")
    set_point.fill("9")
    set_point.press("Enter")
    expect(operator.get_by_role("status")).to_contain_text("between 0 and 8")
    set_point.fill("4,55")
    set_point.press("Enter")
    expect(readout(operator, "P1").locator(".figure")).to_have_text("4.55")
    expect(output).to_be_disabled()
    press(faceplate, "Manual")
    output.fill("48")
    output.press("Enter")
    expect(readout(operator, "U1").locator(".figure")).to_have_text("48.0")
    expect(readout(operator, "P1")).to_contain_text("MAN")
    show(instructor, "Session")
    expect(instructor.get_by_label("Event log")).to_contain_text("4.5 to 4.55")


def test_a_fault_is_injected_acknowledged_shelved_and_backtracked(pages):
    operator, instructor = pages
    show(instructor, "Session")
    instructor.get_by_label("Name of the snapshot").fill("Healthy")
    press(instructor, "Take snapshot")
    expect(instructor.get_by_label("Snapshots")).to_contain_text("Healthy")
    show(instructor, "Faults")
    instructor.get_by_role("button", name="T_flue Flue").click()
    press(instructor, "Stuck")
    instructor.get_by_label("Value in").fill("777,5")
    instructor.get_by_label("After").fill("1s")
    press(instructor, "Inject")
    expect(instructor.get_by_label("In effect")).to_contain_text("T_flue")
    show(instructor, "I/O")
    expect(instructor.get_by_role("row", name="T_flue")).to_contain_text(re.compile(r"6220\s*778\s*4\d\d"))

    for page, truth in ((operator, ""), (instructor, re.compile(r"True 4\d\d"))):
        show(page, "Heater")
        expect(readout(page, "T_flue").locator(".true")).to_have_text(truth)
    show(instructor, "I/O")

    press(operator.get_by_label("Alarm banner"), "Acknowledge T_flue.H")
    show(operator, "Alarms")
    expect(operator.get_by_label("Alarms", exact=True)).to_contain_text("Acknowledged")
    operator.get_by_label("Shelve T_flue.H").select_option("1h")
    expect(operator.get_by_label("Alarm banner")).to_contain_text("1 shelved")

    instructor.get_by_label("Healthy at").dispatch_event("click")
    instructor.get_by_role("button", name="Backtrack to").click()
    expect(operator.locator(".pace")).to_have_text("Frozen")
    expect(operator.get_by_label("Alarm banner")).not_to_contain_text("shelved")
    expect(operator.get_by_label("Event log")).not_to_contain_text("T_flue")
    expect(instructor.get_by_role("row", name="T_flue")).not_to_contain_text("Stuck")


def test_an_exported_trend_keeps_a_spike_of_one_scan(rig, pages):
    operator, _ = pages
    with client(rig.urls["instructor"]) as instructor:
        instructor.do("speed", text="max")
        trigger = {"after": "100s", "for": "50ms"}
        instructor.do("fault", name="T_amb", kind="bias", settings={"size": "20"}, trigger=trigger)
        instructor.until(lambda: [each["state"] for each in instructor.now["triggers"]] == ["done"])
        instructor.do("freeze")
    show(operator, "Trends")
    operator.get_by_label("T_amb").check()
    press(operator, "24 h")
    with operator.expect_download() as download:
        press(operator, "Export CSV")
    rows = list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))
    assert [row["T_amb max"] for row in rows if row["T_amb max"] != "15"] == ["35"]

    box = operator.locator(".u-over").first.bounding_box()
    operator.mouse.move(box["x"] + 1, box["y"] + 20)
    operator.mouse.down()
    operator.mouse.move(box["x"] + 60, box["y"] + 20, steps=3)
    operator.mouse.up()
    expect(operator.locator(".range")).to_contain_text("Held")


def test_the_instructor_steps_and_sees_the_logic_and_the_timing(pages):
    _, instructor = pages
    press(instructor, "Freeze")
    expect(instructor.locator(".pace")).to_have_text("Frozen")
    show(instructor, "I/O")
    scans = instructor.get_by_role("row", name="rig_scan").locator(".figure")
    before = int(scans.inner_text())
    press(instructor, "Step")
    expect(scans).to_have_text(str(before + 1))
    show(instructor, "Logic")
    expect(instructor.locator(".line", has_text="state : SEPARATOR_STATE")).to_contain_text("Running")
    pressure = instructor.locator(".line", has_text="VAR_INPUT TRAPPED").locator(".watch").last
    expect(pressure).to_have_text(re.compile(r"^P4\.[45]"))
    instructor.get_by_label("Instance").select_option(label="separator.P2_stuck")
    expect(pressure).to_have_text(re.compile(r"^P0\.6"))
    show(instructor, "Health")
    expect(instructor.get_by_label("Execution time").locator(".histogram i").first).to_be_attached()


def test_a_trainee_starts_the_cold_heater_meets_a_fault_and_gets_a_score(rig, pages):
    trainee, instructor = pages
    show(instructor, "Exercise")
    instructor.get_by_label("Trainee").fill("Shift <b>B</b>")
    press(instructor.get_by_label("Start the cold heater"), "Load")
    outcome = instructor.locator(".heading .primary, .toast.error")
    outcome.wait_for()
    assert outcome.inner_text() == "Begin"
    expect(trainee.get_by_label("Briefing")).to_contain_text("Light the burner")
    expect(trainee.locator("main")).not_to_contain_text("gust")
    show(trainee, "Heater")
    sequence = trainee.get_by_label("Sequence heater")
    state = sequence.locator(".state")

    # The trainee acts while the rig is frozen, so that a slow machine cannot cost points.
    with client(rig.urls["instructor"]) as clock:

        def run_until(condition, speed):
            clock.do("speed", text=speed)
            clock.do("run")
            clock.until(condition)
            clock.do("freeze")

        press(sequence, "Start")
        clock.until(lambda: clock.values["plc.heater.start"])
        run_until(lambda: clock.now["clock"]["time"] > 300, speed="200")
        run_until(lambda: clock.values["plc.heater.state"] == "Lockout", speed="100")
        expect(sequence).to_contain_text("Flame lost")
        expect(instructor.get_by_label("Time line")).to_contain_text("gust")
        press(trainee, "Acknowledge heater.TRIP")
        press(sequence, "Reset")
        run_until(lambda: clock.values["plc.heater.state"] == "Stopped", speed="20")
        expect(state).to_have_text("Stopped")
        press(sequence, "Start")
        clock.until(lambda: clock.values["plc.heater.start"])
    instructor.get_by_label("Speed").select_option("max")
    press(instructor, "Run")

    for page in pages:
        expect(page.locator(".score")).to_have_text(re.compile(r"^100\s*Score of 100"))
    with trainee.expect_popup() as popup:
        press(trainee, "Printable report")
    expect(popup.value.locator("body")).to_contain_text("Shift <b>B</b>")
    expect(popup.value.locator("body")).to_contain_text("plc.heater.reset: pressed")
    popup.value.close()
    assert sorted(path.suffix for path in rig.folder.glob("*cold_start*")) == [".html", ".rec"]

    show(trainee, "Heater")
    expect(state).to_have_text("Running")
    press(instructor, "Play back")
    expect(state).to_have_text("Stopped")
    instructor.get_by_label("Moment").fill("300")
    expect(state).to_have_text("Running")
    press(sequence, "Stop")
    expect(trainee.get_by_role("status")).to_contain_text("playback")
    press(instructor, "End playback")


def test_a_late_trainee_gets_the_briefing_once_and_a_plant_in_python_is_played_back(browser, site):
    with client(site.urls["instructor"]) as instructor:
        path = next(each["path"] for each in instructor.do("exercises") if each["title"] == "watch")
        instructor.do("load_exercise", path=path, trainee="")
        instructor.do("run")
        instructor.until(lambda: (instructor.now["exercise"] or {}).get("begun"))
        trainee = open_page(browser, site.urls["operator"])
        expect(trainee.get_by_label("Briefing")).to_contain_text("Watch it.")
        show(trainee, "Tank")
        trainee.reload()
        expect(trainee.locator(".mimic")).to_be_visible()
        instructor.do("end_exercise")
        instructor.do("play_back", moment=0, speed=0)
        expect(trainee.locator(".pace")).to_have_text("Playback")
        expect(trainee.locator(".score")).to_be_visible()
        trainee.close()
        instructor.do("close_exercise")
        instructor.do("run")


def test_a_page_shows_stale_data_and_a_lost_connection_and_recovers(rig, pages):
    operator, instructor = pages
    process, notice = psutil.Process(rig.process.pid), operator.get_by_role("alert")
    process.suspend()
    try:
        expect(notice).to_contain_text(re.compile("No fresh data|Connection lost"))
        (server,) = process.children()
        server.kill()
        expect(notice).to_contain_text("Connection lost")
    finally:
        process.resume()
    expect(notice).to_be_hidden()
    press(instructor, "Freeze")
    expect(operator.locator(".pace")).to_have_text("Frozen")
    for page in pages:  # the browser's own word on each try
        page.errors[:] = [error for error in page.errors if "WebSocket connection to" not in error]


def test_the_link_of_an_earlier_run_asks_for_the_new_one(browser, rig):
    page = open_page(browser, urlsplit(rig.urls["operator"])._replace(fragment="old").geturl())
    expect(page.get_by_role("alert")).to_contain_text("Open the one that hil run has printed")
    page.close()


def test_a_drawing_binds_to_a_sites_tags_and_users_text_stays_text(browser, site):
    page = open_page(browser, site.urls["operator"])
    page.on("dialog", lambda dialog: page.errors.append("a script ran"))
    show(page, "E101")
    expect(page.locator("[data-value]")).to_have_text(re.compile(r"^293\.[12] K$"))
    expect(page.locator("[data-level]")).to_have_css("clip-path", re.compile(r"inset\(75%"))
    expect(page.locator("[data-profile]")).to_have_attribute("points", "70.0,40")
    expect(page.locator("circle[data-on]")).to_be_visible()
    expect(page.locator("[data-readout]")).to_have_class("unbound")
    assert middle_colour(page.locator("use")) == (255, 255, 255)
    page.locator("[data-value]").click()
    expect(page.get_by_label("Faceplate TT101")).to_contain_text(MARKUP)

    readout(page, "FV101").click()
    page.get_by_label("Output").fill("35")
    page.get_by_label("Output").press("Enter")
    expect(readout(page, "FV101").locator(".figure")).to_have_text("35.0")

    show(page, "V100")
    expect(page.locator("main")).to_contain_text("could not be read")
    expect(page.locator("figure")).to_contain_text(re.compile(r"45\.0.*<img"))
    assert page.locator("main img, main script").count() == 0 and page.errors == []
    page.close()
    assert "missing.svg: there is no such file" in site.output
