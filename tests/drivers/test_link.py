import asyncio
import math

import pytest

from drivers.connection import LinkError
from drivers.link import Link
from drivers.points import Actuator, Quality, Scan, Sensor

POINTS = {
    "outlet_c": Sensor(table="input", address=0, type="float32", unit="°C", range=(1, 110)),
    "valve": Actuator(table="holding", address=0, type="uint16", scale=0.1, range=(0, 100), safe=0),
    "beat": Actuator(table="holding", address=1, type="uint16", scale=1, range=(0, 3), safe=0),
}


class FakeConnection:
    """A `Connection` to an imaginary device, with the `Link` that supervises it."""

    def __init__(self):
        self.values = {"outlet_c": 50.0, "valve": 0.0, "beat": 2.0}
        self.is_down = False
        self.ignored_points = ()
        self.link = Link("plc", self, POINTS, heartbeat="beat", waits=True)

    async def read(self):
        if self.is_down:
            raise LinkError("cut")
        return Scan(dict(self.values))

    async def write(self, values):
        if self.is_down:
            raise LinkError("cut")
        self.values |= {name: round(value, 1) for name, value in values.items() if name not in self.ignored_points}

    def qualities(self, seconds=0):
        return {name: fault.quality for name, fault in asyncio.run(self.link.read(seconds)).faults.items()}

    def cycle(self, valve=10.0):
        qualities = self.qualities()
        asyncio.run(self.link.write({"valve": valve}, beat=True))
        return qualities, self.values["beat"]


@pytest.mark.parametrize("value", [0.0, 850.0, math.nan, math.inf])
def test_a_reading_outside_its_range_is_implausible(value):
    connection = FakeConnection()
    connection.values["outlet_c"] = value
    assert connection.qualities() == {"outlet_c": Quality.IMPLAUSIBLE}


def test_every_point_of_a_lost_link_has_the_quality_lost():
    connection = FakeConnection()
    connection.is_down = True
    assert connection.qualities() == dict.fromkeys(POINTS, Quality.LOST)


def test_the_heartbeat_continues_from_the_devices_value_and_wraps():
    connection = FakeConnection()
    assert [connection.cycle(10.04) for _ in range(3)] == [({}, 3), ({}, 0), ({}, 1)]


def test_the_heartbeat_stops_while_a_device_ignores_commands():
    connection = FakeConnection()
    connection.ignored_points = ("valve",)
    mismatch = {"valve": Quality.MISMATCH}
    assert [connection.cycle() for _ in range(4)] == [({}, 3), (mismatch, 0), (mismatch, 0), (mismatch, 0)]
    connection.ignored_points = ()
    assert [connection.cycle() for _ in range(2)] == [(mismatch, 0), ({}, 1)]


def test_a_failed_write_shows_in_the_next_scan():
    connection = FakeConnection()
    connection.is_down = True
    assert asyncio.run(connection.link.write({"valve": 0.0}, beat=True)) == "connection.plc: cut"
    connection.is_down = False
    assert connection.qualities() == {"valve": Quality.BAD}


@pytest.mark.parametrize("commands", [{"valve": 101.0}, {"valve": math.nan}, {"outlet_c": 20.0}])
def test_an_impossible_command_never_reaches_the_device(commands):
    connection = FakeConnection()
    with pytest.raises(ValueError, match="cannot be commanded"):
        asyncio.run(connection.link.write(commands, beat=True))
    assert connection.values == FakeConnection().values


def test_a_reconnection_writes_the_safe_values_before_anything_is_read():
    connection = FakeConnection()
    connection.cycle(80.0)
    connection.is_down = True
    assert connection.cycle(80.0)[0]["valve"] == Quality.LOST
    connection.is_down = False
    assert (connection.qualities(1), connection.values["valve"]) == ({}, 0)


def test_a_ride_through_reads_again_without_the_safe_values_and_still_checks_the_last_command():
    connection = FakeConnection()
    connection.cycle(80.0)
    connection.is_down = True
    connection.cycle(80.0)
    connection.is_down = False
    assert asyncio.run(connection.link.read(1, is_riding_through=True)).values["valve"] == 80
    connection.values["valve"] = 0.0
    assert connection.qualities(2) == {"valve": Quality.MISMATCH}
