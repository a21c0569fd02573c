"""A Modbus round trip with the default rig scanning, against a stock pymodbus server with static data."""

import asyncio
import multiprocessing
import socket
import statistics
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from benchmarks.results import Result

ROUNDS = 9
REQUESTS_A_ROUND = 300
START_TIMEOUT = 120  # s; a first start compiles

# Each request, with the size of its reply.
EXCHANGES = {
    "read 10 registers": (struct.pack(">BHH", 4, 0, 10), 22),
    "read 125 registers": (struct.pack(">BHH", 4, 0, 125), 252),
    "write 5 registers": (struct.pack(">BHHB5H", 16, 0, 5, 10, 5000, 5000, 5000, 5000, 6000), 5),
}


def measure() -> list[Result]:
    results = []
    with _connected_to(_serve_rig) as rig, _connected_to(_serve_stock) as stock:
        for name, exchange in EXCHANGES.items():
            # Taking turns keeps other load on the machine out of the ratio.
            rounds = [[_median_us(link, *exchange) for link in (rig, stock)] for _ in range(ROUNDS)]
            rig_us, stock_us = map(statistics.median, zip(*rounds, strict=True))
            results.append(
                Result(
                    f"Modbus round trip over stock pymodbus: {name}",
                    rig_us / stock_us,
                    "x",
                    "at most 1",
                    rig_us <= stock_us,
                    f"medians: the rig {rig_us:.0f} us, pymodbus {stock_us:.0f} us",
                )
            )
    return results


def _median_us(link: socket.socket, pdu: bytes, reply_size: int) -> float:
    request, times = struct.pack(">HHHB", 1, 0, len(pdu) + 1, 1) + pdu, []
    for _ in range(REQUESTS_A_ROUND):
        began = time.perf_counter()
        link.sendall(request)
        reply = link.recv(300)
        times.append(time.perf_counter() - began)
        if len(reply) != 7 + reply_size or reply[7] != pdu[0]:
            raise RuntimeError(f"The request {request.hex()} got the reply {reply.hex()}.")
    return 1e6 * statistics.median(times)


@contextmanager
def _connected_to(serve: Callable[[Any], None]) -> Iterator[socket.socket]:
    """`serve` sends its port down a pipe, and ends when the pipe closes."""
    context = multiprocessing.get_context("spawn")
    pipe, far_end = context.Pipe()
    process = context.Process(target=serve, args=(far_end,), daemon=True)
    process.start()
    far_end.close()
    try:
        if not pipe.poll(START_TIMEOUT):
            raise RuntimeError(f"A Modbus server did not start within {START_TIMEOUT} s.")
        with socket.create_connection(("127.0.0.1", pipe.recv()), START_TIMEOUT) as link:
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            yield link
    finally:
        pipe.close()
        process.terminate()
        process.join()


def _serve_rig(pipe: Any) -> None:
    from hil.drivers.modbus.server import ModbusServer
    from hil.live.live_rig import LiveRig
    from hil.project.config import read_rig_file
    from hil.project.config.modbus import ModbusServerSection
    from hil.rig.build import assemble
    from hil.shipped import ROOT

    with (
        LiveRig(assemble(read_rig_file(ROOT / "config.toml", ()), plc=False)) as live,
        closing(ModbusServer(ModbusServerSection(port=0))) as server,
    ):
        server.start(live.gateway)
        live.start()
        pipe.send(server.port)
        pipe.poll(None)


def _serve_stock(pipe: Any) -> None:
    from pymodbus.server import ModbusTcpServer
    from pymodbus.simulator import DataType, SimData, SimDevice

    async def serve() -> None:
        device = SimDevice(0, simdata=[SimData(0, count=200, datatype=DataType.REGISTERS)])
        server: Any = ModbusTcpServer(device, address=("127.0.0.1", 0))
        await server.serve_forever(background=True)
        pipe.send(server.transport.sockets[0].getsockname()[1])
        await asyncio.to_thread(pipe.poll, None)

    asyncio.run(serve())
