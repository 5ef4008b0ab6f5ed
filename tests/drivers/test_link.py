import asyncio
import math

import pytest

from drivers.connection import LinkError
from drivers.link import Link
from drivers.points import Actuator, Quality, Scan, Sensor

POINTS = {
    "outlet_c": Sensor(table="input", address=0, type="float32", unit="°C", range=(1, 110), stale_after="10s"),
    "valve": Actuator(table="holding", address=0, type="uint16", scale=0.1, range=(0, 100), safe=0),
    "beat": Actuator(table="holding", address=1, type="uint16", scale=1, range=(0, 3), safe=0),
}


class Wire:
    def __init__(self):
        self.values = {"outlet_c": 50.0, "valve": 0.0, "beat": 2.0}
        self.down = False
        self.ignores = ()
        self.link = Link("plc", self, POINTS, "beat", waits=True)

    async def read(self):
        if self.down:
            raise LinkError("cut")
        return Scan(dict(self.values))

    async def write(self, values):
        if self.down:
            raise LinkError("cut")
        self.values |= {name: round(value, 1) for name, value in values.items() if name not in self.ignores}

    def qualities(self, seconds=0):
        return {name: fault.quality for name, fault in asyncio.run(self.link.read(seconds)).faults.items()}

    def cycle(self, valve=10.0):
        qualities = self.qualities()
        asyncio.run(self.link.write({"valve": valve}, beat=True))
        return qualities, self.values["beat"]


@pytest.mark.parametrize("value", [0.0, 850.0, math.nan, math.inf])
def test_a_reading_outside_its_range_is_implausible(value):
    wire = Wire()
    wire.values["outlet_c"] = value
    assert wire.qualities() == {"outlet_c": Quality.IMPLAUSIBLE}


def test_an_unchanging_reading_goes_stale_and_recovers():
    wire = Wire()
    assert [wire.qualities(seconds) for seconds in (0, 9, 10)] == [{}, {}, {"outlet_c": Quality.STALE}]
    wire.values["outlet_c"] = 50.01
    assert wire.qualities(11) == {}


def test_a_lost_link_loses_every_point():
    wire = Wire()
    wire.down = True
    assert wire.qualities() == dict.fromkeys(POINTS, Quality.LOST)


def test_the_heartbeat_goes_on_from_the_devices_value_and_wraps():
    wire = Wire()
    assert [wire.cycle(10.04) for _ in range(3)] == [({}, 3), ({}, 0), ({}, 1)]


def test_a_device_that_ignores_commands_is_left_to_its_watchdog():
    wire = Wire()
    wire.ignores = ("valve",)
    mismatch = {"valve": Quality.MISMATCH}
    assert [wire.cycle() for _ in range(4)] == [({}, 3), (mismatch, 0), (mismatch, 0), (mismatch, 0)]
    wire.ignores = ()
    assert [wire.cycle() for _ in range(2)] == [(mismatch, 0), ({}, 1)]


def test_a_failed_write_shows_in_the_next_scan():
    wire = Wire()
    wire.down = True
    assert asyncio.run(wire.link.write({"valve": 0.0}, beat=True)) == "connection.plc: cut"
    wire.down = False
    assert wire.qualities() == {"valve": Quality.MISMATCH}


@pytest.mark.parametrize("commands", [{"valve": 101.0}, {"valve": math.nan}, {"outlet_c": 20.0}])
def test_an_impossible_command_never_reaches_the_device(commands):
    wire = Wire()
    with pytest.raises(ValueError, match="cannot be commanded"):
        asyncio.run(wire.link.write(commands, beat=True))
    assert wire.values == Wire().values


def test_a_reconnection_writes_the_safe_values_before_anything_is_read():
    wire = Wire()
    wire.cycle(80.0)
    wire.down = True
    assert wire.cycle(80.0)[0]["valve"] == Quality.LOST
    wire.down = False
    assert (wire.qualities(1), wire.values["valve"]) == ({}, 0)


def test_a_flow_at_rest_is_not_stale():
    wire = Wire()
    wire.link = Link(
        "plc", wire, POINTS | {"outlet_c": POINTS["outlet_c"].model_copy(update={"stale_above": 50})}, "beat"
    )
    assert [wire.qualities(seconds) for seconds in (0, 99)] == [{}, {}]
