"""The shipped process drawings, against their plants' I/O lists."""

import csv
from xml.etree import ElementTree

import pytest

from harness.paths import ROOT
from hil.station.desk.drawing import read_drawing

SHIPPED = ("separator", "heater", "column", "steam_heater")
FILES = {plant: (f"plants/{plant}/mimic.svg", f"io_maps/{plant}.csv") for plant in SHIPPED}
FILES["tank"] = ("hil/templates/tank/mimic.svg", "hil/templates/tank/io.csv")
SHOWING = ("data-readout", "data-valve", "data-value", "data-on")
BINDINGS = (*SHOWING, "data-level", "data-point", "data-faceplate", "data-needs")

pytestmark = pytest.mark.parametrize("plant", FILES)


def elements(plant):
    return list(ElementTree.parse(ROOT / FILES[plant][0]).iter())


def bound(plant, *attributes):
    return {each.get(name) for each in elements(plant) for name in attributes if name in each.attrib}


def tags(plant):
    """The I/O list's rows, by the plant's own signal."""
    rows = csv.DictReader((ROOT / FILES[plant][1]).read_text(encoding="utf-8").splitlines())
    return {row["signal"].partition(".")[2]: row for row in rows if row["signal"].startswith(f"{plant}.")}


def test_every_binding_names_a_signal_that_has_a_tag(plant):
    assert bound(plant, *BINDINGS) - tags(plant).keys() == set()


def test_every_command_and_measurement_is_shown(plant):
    assert tags(plant).keys() - bound(plant, *SHOWING) == set()


def test_the_valves_are_the_commands_that_have_a_stroke(plant):
    assert bound(plant, "data-valve") == {signal for signal, row in tags(plant).items() if row["stroke"]}


def test_captions_fit(plant):
    assert max(map(len, bound(plant, "data-label"))) <= 16


def test_the_station_drops_nothing(plant):
    def flattened(element):
        yield element["tag"], element["attributes"]
        for child in element["children"]:
            if isinstance(child, dict):
                yield from flattened(child)

    written = [(each.tag.partition("}")[2], each.attrib) for each in elements(plant)]
    assert list(flattened(read_drawing(ROOT / FILES[plant][0]))) == written
