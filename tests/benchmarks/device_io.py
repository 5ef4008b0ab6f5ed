"""What one cycle's I/O adds to the bare library's, on a device with many habits. The device has its own process."""

import asyncio
import multiprocessing
import time
from statistics import median

from pymodbus import FramerType
from pymodbus.client import AsyncModbusTcpClient

from scheduler.service.run.hardware import configured_rig
from tests.benchmarks.measuring import machine
from tests.engine_loop import Engine
from tests.engine_room import plant_text
from tests.habitual_engine import KEYS, EngineController
from tests.modbus_device import serving
from tests.support import plant_file

ROUNDS = 5000
MAX_RATIO = 1.25


def serve(pipe):
    with serving({1: EngineController(Engine())}, framing="rtu") as server:
        pipe.send(server.port)
        pipe.recv()


async def io_ms(port):
    """Return the median times of the same four requests: three reads and the heartbeat."""
    ours = []
    bare = []
    source = plant_file(plant_text(KEYS | {"connection.plc.port": port}))
    async with (
        configured_rig(source) as rig,
        AsyncModbusTcpClient("127.0.0.1", port=port, framer=FramerType.RTU) as client,
    ):
        for _ in range(ROUNDS):
            began = time.perf_counter()
            scan = await rig.read(time.monotonic())
            failures = await rig.write({"start": 0, "power_kw": 0})
            ours.append((between := time.perf_counter()) - began)
            await client.read_holding_registers(1, count=2)
            await client.read_input_registers(0, count=2)
            await client.read_input_registers(2, count=2)
            await client.write_register(2, 0)
            bare.append(time.perf_counter() - between)
            assert not scan.faults and not failures
    return 1000 * median(ours), 1000 * median(bare)


def main():
    ours_end, device_end = multiprocessing.Pipe()
    multiprocessing.Process(target=serve, args=[device_end], daemon=True).start()
    ours, bare = asyncio.run(io_ms(ours_end.recv()))
    print(machine())
    print(f"a cycle's I/O: {ours:.2f} ms, against pymodbus's {bare:.2f} ms: {ours / bare:.2f} times")
    if ours > MAX_RATIO * bare:
        raise SystemExit(f"the aim is {MAX_RATIO} times the bare library")


if __name__ == "__main__":
    main()
