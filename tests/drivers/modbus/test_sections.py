"""The keys of the `[modbus]` sections, and `allow_write`."""

import struct

import pytest

from hil import HilError
from hil.drivers import serving
from hil.live.peers.health import Reason
from hil.project.config import read_rig_file
from hil.rig.listing import describe
from tests.drivers.modbus.peers import health, rig_with
from tests.drivers.modbus.wire import Client, words, write_request
from tests.support import assemble, write_files

ROWS = ["U,heater.U,AO,0,100,%,HR0,int16", "igniter,heater.igniter,DO,,,,CO0"]
WRITES = [
    struct.pack(">BHH", 5, 0, 0xFF00),
    struct.pack(">BHH", 6, 0, 1),
    struct.pack(">BHHBB", 15, 0, 1, 1, 1),
    write_request(0, words(1)),
    struct.pack(">BHHH", 22, 0, 0, 1),
    struct.pack(">BHHHHBH", 23, 0, 1, 0, 1, 2, 1),
]


@pytest.mark.parametrize("allowed", ['"127.0.0.1"', '["::1", "127.0.0.0/31"]'])
def test_only_listed_machines_may_write(tmp_path, caplog, allowed):
    with rig_with(tmp_path, ROWS, f"[modbus.server]\nport = 0\nallow_write = {allowed}") as served:
        port = served.servers["Modbus TCP"].port
        with Client(port, source="127.0.0.2") as stranger, Client(port) as plc:
            assert [stranger.ask(write) for write in WRITES] == [bytes((w[0] | 0x80, 1)) for w in WRITES]
            assert served.live.gateway.last_write is None  # so they do not feed the watchdog either
            assert health(served.live, "modbus").refusal_code == Reason.NOT_ALLOWED.value
            plc.write(0, words(4400))
            assert stranger.read(3, 0, 1) == words(4400)
    assert "127.0.0.2 may only read. To let it write, add it to allow_write" in caplog.text


@pytest.mark.parametrize(("keys", "warned"), [("", True), ("allow_write = []", False)])
def test_a_server_beyond_loopback_gets_a_warning_unless_guarded(tmp_path, recwarn, monkeypatch, keys, warned):
    monkeypatch.setattr(serving, "is_loopback", lambda host: False)
    with rig_with(tmp_path, ROWS, f"[modbus.server]\nport = 0\n{keys}") as served:
        with Client(served.servers["Modbus TCP"].port) as client:
            assert (client.ask(WRITES[1]) == WRITES[1]) == warned
        assert any("from other machines" in str(each.message) for each in recwarn) == warned


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('server.allow_write = ["plc.local"]', "'plc.local' is no IP address or network"),
        ("server.allow_write = true", "is no IP address or network"),
        ('server.allow_write = ["10.0.0.5/24"]', 'Write "10.0.0.5" or "10.0.0.0/24"'),
        ('server = { device = "COM3", allow_write = [] }', "cannot guard a serial line"),
        ("server.unit = 3", "answers every unit id"),
        ("client.a.baudrate = 9600", "baudrate is for a serial line"),
        ("client.a.port = 0", "port"),
        ('client.a = { device = "COM3", unit = 0 }', "between 1 and 247"),
        ('client.a = { device = "COM3", parity = "mark" }', "even"),
        ('client.a = { device = "COM3", port = 502 }', "either host and port"),
        ('client = { a.device = "COM3", b.device = "COM3" }', "[modbus.client.b] both use COM3"),
    ],
)
def test_a_wrong_section_is_explained(tmp_path, text, message):
    with pytest.raises(HilError) as caught:
        read_rig_file(write_files(tmp_path, config_toml=f"[modbus]\n{text}"))
    assert message in str(caught.value)
    assert "config.toml:" in str(caught.value)


@pytest.mark.filterwarnings("ignore:.*has no tags")
def test_the_listing_shows_each_line(tmp_path):
    config = """
        [plants.heater]
        model = "heater"
        [modbus]
        server = { port = 502, allow_write = "10.1.0.0/16", device = "COM3", parity = "O", stopbits = 2 }
        client = { a = { device = "COM4", baudrate = 9600 }, b.unit = 0 }
    """
    listing = describe(assemble(write_files(tmp_path, config_toml=config)))
    assert "Modbus TCP takes writes from 10.1.0.0/16" in listing
    assert "Modbus RTU server on COM3 19200 8O2, unit 1" in listing
    assert "[modbus.client.a] COM4 9600 8E1, unit 1" in listing
    assert "[modbus.client.b] host 127.0.0.1, port 502, unit 0" in listing
