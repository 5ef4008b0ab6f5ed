"""A gas engine with ordinary habits, and a plant file for it. It shares no code with the twin."""

import struct
import time
from contextlib import contextmanager

import tomlkit

from tests.modbus_device import DEVICE_BUSY, serving
from tests.support import with_changes

PLANT = """
[site]
name = "Engine room"
timezone = "Europe/Rome"
[horizon]
step = "1h"
length = "1d"
commit = "1d"
[fuel.gas]
unit = "Sm3"
price = 0.6
lhv_kwh = 9.6
[grid]
buy_price = 0.3
sell_price = 0.08
[demand.building]
bus = "heat"
power_kw = 120
[demand.lights]
bus = "electricity"
power_kw = 48
[chp.engine]
fuel = "gas"
electric_kw = 50
electric_efficiency = 0.34
thermal_efficiency = 0.55
min_load = 0.5
min_up = "1h"
min_down = "30min"
[boiler.peak]
fuel = "gas"
heat_kw = 200
efficiency = 0.93
[rig]
cycle = "200ms"
settle_for = "400ms"
boiler = "peak"
[rig.follow]
start = "engine.on"
power_kw = "engine.electric_kw"
[meter.engine_heat]
plays = "engine"
heat = "heat_kw"
running = "running"
[interlock.jacket]
trip = [{ any = "jacket_c", above = 95 }]
reset = { any = "jacket_c", below = 80 }
holds = ["start", "power_kw"]
[connection.plc]
protocol = "modbus-tcp"
host = "127.0.0.1"
port = 5020
device_id = 1
byte_order = "big"
word_order = "big"
heartbeat = "heartbeat"
timeout = "2s"
[sensor]
running = { table = "input", address = 0, type = "uint16", scale = 1, range = [0, 1] }
jacket_c = { table = "input", address = 1, type = "uint16", scale = 1, unit = "°C", range = [0, 130] }
heat_kw = { table = "input", address = 2, type = "uint16", scale = 1, unit = "kW", range = [0, 120], critical = false }
[actuator]
start = { table = "holding", address = 0, type = "uint16", scale = 1, range = [0, 1], safe = 0 }
power_kw = { table = "holding", address = 1, type = "uint16", scale = 0.1, unit = "kW", range = [0, 50], safe = 0 }
heartbeat = { table = "holding", address = 2, type = "uint16", scale = 1, range = [0, 65535], safe = 0 }
"""
UNMETERED = {"meter.engine_heat.running": None}
_READ_HOLDING = 3
_READ_INPUT = 4


def plant_text(changes=None):
    return tomlkit.dumps(with_changes(tomlkit.parse(PLANT), changes))


class ModbusEngine:
    """The engine's registers. Replace `is_running` to change its behaviour."""

    def __init__(self, folder):
        self.folder = folder
        self.port = None
        self.holding = [0, 0, 0]
        self.jacket_c = 70
        self.starts = []
        self.stops = []
        self.polls = 0
        self.is_running = lambda: self.holding[0]
        self.is_mute = False
        self.glitches = []
        """What happens to each of the next polls of the sensors: "mute", "dropout" or DEVICE_BUSY."""

    def write_plant(self, changes=None):
        text = plant_text({"connection.plc.port": self.port} | (changes or {}))
        (self.folder / "config.toml").write_text(text, encoding="utf-8")

    def reply_to(self, request):
        function, address, count = struct.unpack(">BHH", request[:5])
        glitch = self.glitches.pop(0) if function == _READ_INPUT and self.glitches else None
        if self.is_mute or glitch == "mute":
            return None
        if glitch == DEVICE_BUSY:
            return bytes([function | 0x80, glitch])
        if function in (_READ_HOLDING, _READ_INPUT):
            self.polls += function == _READ_INPUT
            sensors = [int(bool(self.is_running()) and not glitch), self.jacket_c, 0, 0]
            registers = self.holding if function == _READ_HOLDING else sensors
            return struct.pack(f">BB{count}H", function, 2 * count, *registers[address : address + count])
        values = struct.unpack(f">{count}H", request[6:])
        if address == 0 and values[0] != self.holding[0]:
            (self.starts if values[0] else self.stops).append(time.monotonic())
        self.holding[address : address + count] = values
        return request[:5]


@contextmanager
def served_engine(folder):
    """Serve an engine over Modbus TCP on loopback, and write its plant file."""
    engine = ModbusEngine(folder)
    with serving({1: engine}) as server:
        engine.port = server.port
        engine.write_plant()
        yield engine
