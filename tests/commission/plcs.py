"""Stand-ins for outside PLCs, which start as rudely as OpenPLC v3 does, and a rig for them.

Their logic: the fuel is open while the ambient temperature is between 5 and 30 degC.
"""

import select
import socket
import struct
import time
from collections import deque
from contextlib import closing, suppress

from asyncua.sync import Client
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ModbusException

from tests.drivers.opcua.plc_server import plc_server
from tests.support import write_files

POLL = 0.04  # s
NAN = [0x7FC0, 0]
HALF = [0x4248, 0]  # 50.0, as a float32


def write_rig(folder, links, fuel_peer="", u_peer=""):
    sent = "HR" if "client" in links else "IR"
    peer = fuel_peer or u_peer
    return write_files(
        folder,
        config_toml=f'[scan]\nperiod = "20ms"\n{links}\n[plants.heater]\nmodel = "heater"\n'
        '[io]\nmaps = ["io.csv"]\nideal = true',
        io_csv=f"""
        tag,signal,type,low,high,modbus,format,fail,peer
        T_amb,heater.T_amb,AI,,,{sent}10,int16,,{peer}
        scan,rig.scan,AI,,,{sent}11,int16,,{peer}
        fuel,heater.fuel_valve,DO,,,CO0,,0,{fuel_peer}
        U,heater.U,AO,0,100,HR0,float32,,{u_peer}
        {"run_to,rig.run_to,AO,,,HR2,uint32,," if "lock_step" in links else ""}
        """,
    )


def logic(temperature):
    return 5 < temperature < 30


class Master:
    """A Modbus client. It writes zeros in its first round, and its program is a poll behind its inputs.

    From the rig's scan `at_scan` on, it has the habits in `then`, but not within `grace` polls.
    """

    def __init__(self, **habits):
        self.scan, self.at_scan, self.then, self.timeout = 0, 1, {}, 30
        self.grace = 0
        self.alive = self.reads = self.writes = True
        self.outputs, self.u, self.period, self.forced = ("fuel", "U"), HALF, POLL, None
        self.only_changes = False
        self.connection = "one"  # or "two", "each poll" or "each request"
        vars(self).update(habits)
        self._written, self._inputs = {}, deque([0, 0], 2)

    def over_tcp(self, port, over):
        self._run(lambda: ModbusTcpClient("127.0.0.1", port=port, timeout=self.timeout, retries=0), over)

    def over_rtu(self, device, over):
        self._run(lambda: ModbusSerialClient(str(device), baudrate=19200, timeout=3, retries=0), over)

    def _run(self, new_client, over):
        with closing(new_client()) as reader, closing(new_client()) as second:
            while self.alive and not over.wait(self.period):
                with suppress(ModbusException, OSError):
                    self._poll(reader, second if self.connection == "two" else reader)
                if self.connection == "each poll":
                    reader.close()

    def _poll(self, reader, writer):
        if self.reads:
            temperature, self.scan = self._ask(reader, reader.read_input_registers, 10, count=2).registers
            self._inputs.append(temperature)
        self.grace -= self.scan > 0
        if self.scan >= self.at_scan and self.grace < 0:
            vars(self).update(self.then)
        fuel = logic(self._inputs[0]) if self.forced is None else self.forced
        commands = {"fuel": (writer.write_coils, [fuel]), "U": (writer.write_registers, self.u)}
        if not self._inputs[0] and self.reads:
            commands["U"] = writer.write_registers, [0, 0]
        for name in self.outputs if self.writes and self.alive else ():
            write, values = commands[name]
            if not (self.only_changes and self._written.get(name) == values):
                self._ask(writer, write, 0, list(values))
                self._written[name] = values

    def _ask(self, client, request, *arguments, **options):
        reply = request(*arguments, **options)
        if self.connection == "each request":
            client.close()
        return reply


def stepper(port, over):
    """A controller in lock-step, which leaves the outputs to others. It takes its time over each step."""
    with closing(ModbusTcpClient("127.0.0.1", port=port, timeout=30, retries=0)) as rig:
        while not over.wait(POLL):
            with suppress(ModbusException, OSError):
                rig.write_registers(2, [0, rig.read_input_registers(11).registers[0] + 2])


def late_stepper(port, over, *, last_scan):
    """A controller in lock-step. Its step past the first scenario's end comes when the next is waiting."""
    with closing(ModbusTcpClient("127.0.0.1", port=port, timeout=30, retries=0)) as rig:
        while not over.wait(POLL):
            temperature, scan = rig.read_input_registers(10, count=2).registers
            rig.write_coil(0, logic(temperature))
            rig.write_registers(2, [0, scan + 20])
            if scan + 20 == last_scan and logic(temperature):
                over.wait(1.5)
                rig.write_registers(2, [0, last_scan + 20])
                over.wait(1.5)


class Slave:
    """A Modbus server that has been running on zeros. Its program takes `cycle` to act on an input."""

    def __init__(self, *, cycle=0.0, dies_at=None, mute_at=None, nan_at=None):
        self._cycle, self._dies_at, self._mute_at, self._nan_at = cycle, dies_at, mute_at, nan_at
        self._inputs, self._scan, self._mutings = [(-cycle, 0)], 0, 3

    def serve(self, port, over):
        with socket.create_server(("127.0.0.1", port)) as listener:
            links = [listener]
            while not (over.is_set() or self._is_past(self._dies_at)):
                for link in select.select(links, [], [], POLL)[0]:
                    if link is listener:
                        links.append(listener.accept()[0])
                    elif not self._answer(link):
                        links.remove(link)
                        link.close()
            for link in links:
                link.close()

    def _is_past(self, scan):
        return scan is not None and self._scan >= scan

    def _answer(self, link):
        with suppress(OSError):
            if request := link.recv(300):
                if self._is_past(self._mute_at) and self._mutings:
                    self._mutings -= 1
                    self._await_hang_up(link)
                    return False
                body = self._reply(request[7:])
                link.sendall(request[:4] + struct.pack(">H", len(body) + 1) + request[6:7] + body)
                return True
        return False

    def _await_hang_up(self, link):
        while link.recv(300):
            pass

    def _reply(self, request):
        now = time.monotonic()
        if request[0] == 16:
            temperature, self._scan = struct.unpack(">hh", request[6:10])
            self._inputs.append((now, temperature))
            return request[:5]
        if request[0] == 1:
            return bytes([1, 1, logic([seen for at, seen in self._inputs if at <= now - self._cycle][-1])])
        return struct.pack(">BBHH", 3, 4, *(NAN if self._is_past(self._nan_at) else HALF))


def opcua_master(port, over, *, polls, crashes_at=None):
    """It writes its outputs once. Another session from the same machine polls until the end."""
    with suppress(Exception), _session(port, over) as display, _session(port, over) as plc:
        plc.get_node("ns=2;s=fuel").write_value(True)
        plc.get_node("ns=2;s=U").write_value(50.0)
        while not over.wait(POLL):
            scan = display.get_node("ns=2;s=scan").read_value()
            if crashes_at and scan >= crashes_at:
                plc.tloop.loop.call_soon_threadsafe(plc.aio_obj.uaclient.protocol.transport.abort)
                crashes_at = polls = None
            elif polls:
                plc.get_node("ns=2;s=scan").read_value()


def _session(port, over):
    while not over.wait(0.2):
        with socket.socket() as probe:
            if not probe.connect_ex(("127.0.0.1", port)):
                break
    return Client(f"opc.tcp://127.0.0.1:{port}", timeout=30, watchdog_intervall=60)


def opcua_slave(port, over, *, then):
    """From the rig's tenth scan on, its fuel node holds `then`. With None, it stops."""
    nodes = {"ns=2;s=T_amb": 0.0, "ns=2;s=scan": 0.0, "ns=2;s=fuel": True, "ns=2;s=U": 50.0}
    with plc_server(port, nodes) as plc:
        while not over.wait(POLL) and plc["ns=2;s=scan"] < 10:
            pass
        if then is not None:
            plc["ns=2;s=fuel"] = then
            over.wait()
