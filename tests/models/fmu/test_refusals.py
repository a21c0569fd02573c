import sys

import pytest

import hil
from hil.base.errors import HilError
from hil.models.fmu import archive

XML = "modelDescription.xml"
ONLY_ONCE = ("<CoSimulation", '<CoSimulation canBeInstantiatedOnlyOncePerProcess="true"')


def refused(config, message):
    with pytest.raises(HilError, match=rf"tank\.fmu: .*{message}"):
        hil.load(config)


@pytest.mark.parametrize(
    ("xml", "message"),
    [
        (("<CoSimulation", "<ModelExchange"), "model exchange only"),
        (("</ModelVariables>", ""), "modelDescription.xml cannot be read"),
        (('modelIdentifier="tank"', 'modelIdentifier="../tank"'), "no plain name"),
        (('<Dimension start="2"/>', '<Dimension start="2000000000"/>'), "more than 20000 inputs"),
    ],
)
def test_a_description_that_will_not_do(tank, xml, message):
    refused(tank(3, xml=xml), message)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda files: {XML: files[XML], "binaries/other/tank.dll": b""},
            "no binary for this .* It has other",
        ),
        (lambda files: dict.fromkeys(files, files[XML]), "its binary cannot be loaded"),
        (lambda files: {k: v.replace(b"DoStep", b"DoStop") for k, v in files.items()}, "lacks .* fmi2DoStep"),
        (lambda files: {f"tank/{name}": data for name, data in files.items()}, "at its top"),
        (lambda files: {**files, "resources/../../a": b""}, "outside its folder"),
        (lambda files: {**files, "..\\a": b""}, "outside its folder"),
    ],
)
def test_an_archive_that_will_not_do(tank, change, message):
    refused(tank(2, change=change), message)


def test_an_absolute_path_is_not_written(tank, tmp_path):
    refused(tank(2, change=lambda files: {**files, str(tmp_path / "a"): b""}), "outside its folder")
    assert not (tmp_path / "a").exists()


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-100], lambda data: data[:200] + bytes(50) + data[250:]]
)
def test_a_damaged_archive(tank, tmp_path, damage):
    config, path = tank(2), tmp_path / "tank.fmu"
    path.write_bytes(damage(path.read_bytes()))
    refused(config, "it is damaged")


def test_an_oversized_archive(tank, monkeypatch):
    monkeypatch.setattr(archive, "MAX_UNPACKED_BYTES", 1_000_000)
    refused(tank(2, change=lambda files: {**files, "resources/a": bytes(1_000_000)}), "more than the limit")


def test_a_second_instance_where_one_is_allowed(tank, version):
    refused(tank(version, '[plants.u]\nmodel = "./tank.fmu"', xml=ONLY_ONCE), "one instance .* t is that one")


def test_each_rig_has_its_own_copy_of_such_an_fmu(tank):
    counted = ("tank->environment = environment;", "static int made; tank->v[STARTS] = ++made;")
    config = tank(2, xml=ONLY_ONCE, code=counted)
    first, second = hil.load(config), hil.load(config)
    assert first["t.starts"] == second["t.starts"] > 0


def test_without_fmpy(tank, monkeypatch):
    config = tank(2, xml=('guid="tank"', 'guid="not read before"'))
    monkeypatch.setitem(sys.modules, "fmpy", None)
    refused(config, r'pip install "hil-rig\[fmi\]"')
