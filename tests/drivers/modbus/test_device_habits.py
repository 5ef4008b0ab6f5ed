"""Modbus devices with the habits of real ones: each is refused with advice, and works once the advice is followed."""

import asyncio
import math
import re

import pytest

from drivers.connection import LinkError, RefusedError
from drivers.points import Actuator, Quality, Sensor
from drivers.protocols import Connector
from scheduler.control.operator.actions import Action
from scheduler.errors import BadInputError
from scheduler.plant.checks.warnings import plant_warnings
from sim.servers.base import ServerRequest
from sim.servers.registry import HOSTS
from tests.devices import tcp_settings
from tests.engine_room import plant_text
from tests.habitual_engine import driven_engine
from tests.modbus_device import HabitualDevice, serving
from tests.support import ROOT, plant_file


def sensor(address, type="uint16", **keys):
    return Sensor(**{"table": "input", "address": address, "type": type, "scale": 1, "range": (-1e6, 1e6)} | keys)


def actuator(address, **keys):
    defaults = {"table": "holding", "address": address, "type": "uint16", "scale": 1, "range": (0, 999), "safe": 0}
    return Actuator(**defaults | keys)


def exchange(device, points, values=None, *, served_as="tcp", **keys):
    """Write the values, and return the scan that follows."""

    async def scenario(port):
        connection = Connector(ROOT).connect(tcp_settings(port, **{"word_order": "big"} | keys), points)
        try:
            if values:
                await connection.write(values)
            return await connection.read()
        finally:
            await connection.close()

    with serving({7: device}, served_as) as server:
        return asyncio.run(scenario(server.port))


def test_a_device_with_only_functions_5_and_6():
    device = HabitualDevice(holding={0: 0, 1: 0, 2: 0, 9: 0x00F1}, coils={4: 0, 5: 1}, functions=(1, 3, 5, 6))
    points = {"speed": actuator(0), "power": actuator(1, type="float32")}
    points["lamp"] = Actuator(table="holding", address=9, bit=8, range=(0, 1), safe=0)
    points |= {f"relay_{n}": Actuator(table="coil", address=n, range=(0, 1), safe=0) for n in (4, 5)}
    values = {"speed": 7, "power": 65.25, "lamp": 1, "relay_4": 1, "relay_5": 0}
    with pytest.raises(RefusedError, match='illegal function; try write_function = "single"'):
        exchange(device, points, values)
    assert exchange(device, points, values, write_function="single").values == values
    assert (device.holding, device.coils) == ({0: 7, 1: 0x4282, 2: 0x8000, 9: 0x01F1}, {4: 1, 5: 0})


def test_a_device_that_limits_its_reads():
    device = HabitualDevice(inputs=dict.fromkeys(range(21), 0), max_read=16)
    points = {"first": sensor(0)} | {f"x{n}": sensor(n, "uint32") for n in range(1, 21, 2)}
    assert "set max_read below 21" in exchange(device, points).faults["first"].cause
    assert exchange(device, points, max_read=16).faults == {}
    assert device.requests[-2:] == [(4, 0, 15), (4, 15, 6)]


@pytest.mark.parametrize("framing", ["tcp", "rtu"])
def test_a_device_that_needs_a_pause(framing):
    points = {"a": sensor(0), "b": sensor(5), "c": actuator(0)}
    keys = {"served_as": framing, "framing": framing}
    device = HabitualDevice(inputs={0: 1, 5: 2}, holding={0: 0}, pause_s=30)
    assert "set a longer pause" in exchange(device, points, **keys).faults["b"].cause
    device.pause_s = 0.02
    assert exchange(device, points, {"c": 3}, pause="25ms", **keys).values == {"a": 1, "b": 2, "c": 3}


def test_a_write_only_register_is_never_read():
    device = HabitualDevice(holding={0: 0, 1: 5}, write_only=(0,))
    assert "set read_back = false" in exchange(device, {"a": actuator(0), "b": actuator(1)}).faults["a"].cause
    scan = exchange(device, {"a": actuator(0, read_back=False), "b": actuator(1)}, {"a": 9})
    assert (scan.values, scan.faults, device.holding[0]) == ({"b": 5}, {}, 9)


def test_devices_behind_a_serial_gateway_share_one_socket():
    devices = {unit: HabitualDevice(inputs={0: unit}) for unit in (1, 2, 3)}
    with pytest.raises(LinkError, match='try framing = "rtu"'):
        exchange(devices[1], {"x": sensor(0)}, served_as="rtu", timeout="100ms")

    async def scenario(port):
        connector = Connector(ROOT)
        connections = [
            connector.connect(tcp_settings(port, device_id=unit, framing="rtu"), {"x": sensor(0)}) for unit in devices
        ]
        scans = await asyncio.gather(*(connection.read() for connection in connections))
        await connections[0].close()
        return [scan.values["x"] for scan in scans]

    with serving(devices, "rtu") as server:
        assert (asyncio.run(scenario(server.port)), server.socket_count) == ([1, 2, 3], 1)


@pytest.mark.parametrize(
    ("raw", "factor", "value"),
    [(1234, 0xFFFE, 12.34), (0xFFFD, 2, -300), (3, 0xFFFF, 0.3), (0x8000, 0, None), (5, 0x8000, None), (5, 11, None)],
)
def test_a_scale_factor_is_read_in_the_same_request_as_its_value(raw, factor, value):
    device = HabitualDevice(inputs={10: raw, 11: 0, 12: 0, 13: factor})
    scan = exchange(device, {"power": sensor(10, "int16", scale_factor=13)})
    assert device.requests == [(4, 10, 4)]
    if value is None:
        assert (math.isnan(scan.values["power"]), scan.faults["power"].quality) == (True, Quality.BAD)
    else:
        assert (scan.values, scan.faults) == ({"power": value}, {})


def test_a_command_uses_the_scale_factor_and_a_zero_needs_none():
    device = HabitualDevice(holding={0: 0, 1: 0xFFFE})
    points = {"limit": actuator(0, scale_factor=1, tolerance=0.1)}
    assert (exchange(device, points, {"limit": 62.5}).values, device.holding[0]) == ({"limit": 62.5}, 6250)
    for factor in (0xFFFB, 0x8000):
        device.holding[1] = factor
        with pytest.raises(RefusedError, match="because its scale factor reads"):
            exchange(device, points, {"limit": 62.5})
    exchange(device, points, {"limit": 0})
    assert device.holding == {0: 0, 1: 0x8000}


@pytest.mark.parametrize(
    ("type", "code", "registers"),
    [
        ("int16", 0x8000, [0x8000]),
        ("int16", (0x7FFF, -32768), [0x8000]),
        ("uint16", 0xFFFF, [0xFFFF]),
        ("int32", 0x80000000, [0x8000, 0]),
        ("uint64", -1, [0xFFFF] * 4),
        ("float32", -999.9, [0xC479, 0xF99A]),
    ],
)
def test_a_code_for_no_value_is_a_bad_reading_and_its_neighbour_is_a_number(type, code, registers):
    point = sensor(0, type, no_value=code)
    scan = exchange(HabitualDevice(inputs=dict(enumerate(registers))), {"x": point})
    assert (math.isnan(scan.values["x"]), "has no value" in scan.faults["x"].cause) == (True, True)
    neighbour = [*registers[:-1], registers[-1] ^ 1]
    assert exchange(HabitualDevice(inputs=dict(enumerate(neighbour))), {"x": point}).faults == {}


@pytest.mark.parametrize("protocol", ["modbus-tcp", "modbus-rtu"])
def test_the_twin_serves_a_point_map_with_these_keys(tmp_path, protocol):
    class Device(dict):
        set = dict.__setitem__

    async def scenario():
        device = Device(volts=231.4, amps=12.5, limit=0.0, pump=0.0)
        points = {name: sensor(n, scale_factor=3, range=(0, 300)) for n, name in enumerate(["volts", "amps"])}
        points["limit"] = actuator(0, scale_factor=4, tolerance=0.1)
        points["pump"] = actuator(5, type="float32")
        configured = tcp_settings(framing="rtu", write_function="single", max_read=5)
        settings = HOSTS[protocol].stand_in_settings(configured, tmp_path)
        request = ServerRequest(device=device, settings=settings, points=points, folder=tmp_path)
        async with HOSTS[protocol].serve(request) as running:
            connection = Connector(tmp_path).connect(running.settings, points)
            await connection.write({"limit": 62.5, "pump": 65.25})
            scan = await connection.read()
            await connection.close()
        assert scan.values == {"volts": 231.4, "amps": 12.5, "limit": 62.5, "pump": 65.25}

    asyncio.run(scenario())


@pytest.mark.slow
def test_modbus_real_devices():
    """One device with all the habits is driven for a day, in which the plan has six runs."""
    with driven_engine() as (rig, device):
        for _ in range(6):
            rig.wanted_until_s = rig.engine.now_s + 2 * 3600
            assert rig.run(3600).loop._status().values["heat_kw"] == 81
            rig.run(3 * 3600)
        assert "start" not in rig.loop._status().values
        rig.shut_down()
    assert (rig.alarms(), rig.events[-1].message) == ([], "finished; the rig is in its safe state")
    assert [round((run.ended_s - run.began_s) / 3600, 1) for run in rig.engine.runs] == [2] * 6
    assert device.write_counts == {0: 14, 1: 14, 2: 17280}  # the start, twelve changes and the exit


@pytest.mark.parametrize("key", ["tolerance", "read_back_delay"])
def test_a_rounded_or_late_read_back_trips_without_its_key(key):
    with driven_engine({f"actuator.power_kw.{key}": None}) as (rig, _):
        assert re.search(f"power_kw reads back .* set .*{key}", rig.run(60).alarms()[0][1])


def test_a_set_point_that_is_ignored_is_still_found_after_its_delay():
    with driven_engine() as (rig, device):
        device.takes_setpoints = False
        (run,) = rig.run(60).engine.runs
        assert (run.ended_s - run.began_s, "reads back 0 after 50" in rig.alarms()[0][1]) == (20, True)


@pytest.mark.parametrize("is_link_lost", [False, True])
@pytest.mark.parametrize(
    ("obeys", "ending"), [(True, "is in its safe state"), (False, "power_kw reads back 48 after 0")]
)
def test_the_end_of_a_run_waits_for_a_slow_read_back(is_link_lost, obeys, ending):
    with driven_engine() as (rig, device):
        rig.run(60)
        if is_link_lost:
            fail_sensor_reads(rig, device, seconds=5)
        device.takes_setpoints = obeys
        rig.shut_down()
    assert ending in rig.events[-1].message


def fail_sensor_reads(rig, device, seconds):
    """For this time, the gateway says that the device does not answer a read of its input registers."""
    reply_to = device.reply_to
    device.reply_to = lambda request: bytes([0x84, 11]) if request[0] == 4 else reply_to(request)
    rig.run(seconds)
    device.reply_to = reply_to


def test_a_stop_that_meets_a_lost_poll_is_written_in_the_next_cycle():
    with driven_engine({"meter.engine_heat.running": None}) as (rig, device):
        rig.wanted_until_s = 0
        rig.run(60)
        device.store(0, 1)
        rig.operator.submit(Action(kind="stop", origin="test"), lambda *_: None)
        fail_sensor_reads(rig, device, seconds=5)
        assert not rig.run(5).engine.is_running


def test_failing_reads_do_not_wear_out_a_set_point():
    with driven_engine() as (rig, device):
        rig.run(60)
        device.write_counts.clear()
        fail_sensor_reads(rig, device, seconds=500)
        assert (device.write_counts[1] <= 2, device.holding[0], device.holding[1]) == (True, 0, 0)


def test_a_device_that_ignores_unknown_functions_rides_through_a_lost_frame():
    with driven_engine({"connection.plc.timeout": "500ms"}) as (rig, device):
        rig.run(60)
        reply_to = device.reply_to
        is_lost = iter([True])
        device.reply_to = lambda request: None if next(is_lost, False) or request[0] == 2 else reply_to(request)
        assert (rig.run(60).engine.is_running, rig.alarms()) == (True, [])


def test_a_bit_that_is_read_back_late_is_not_written_back():
    class LateDevice(HabitualDevice):
        def read(self, function, address):
            return 0b101

    async def scenario(port):
        bits = {name: Actuator(table="holding", address=0, bit=n, range=(0, 1), safe=0) for n, name in enumerate("ab")}
        connection = Connector(ROOT).connect(tcp_settings(port, write_function="single"), bits)
        await connection.write({"a": 0})
        await connection.write({"b": 1})
        await connection.close()

    device = LateDevice(holding={0: 0b101})
    with serving({7: device}) as server:
        asyncio.run(scenario(server.port))
    assert device.holding[0] == 0b110


def test_a_tolerance_counts_from_the_number_that_was_sent():
    assert not actuator(0, range=(0, 1), tolerance=0.5).agrees(0, read_back=1)
    assert actuator(0, scale=0.1, tolerance=0.5).agrees(49.54, read_back=49)


@pytest.mark.parametrize(("refresh", "count"), [(None, 120), ("1min", 10), ("never", 0)])
def test_writes_every_cycle(refresh, count):
    with driven_engine({"actuator.power_kw.refresh": refresh}) as (rig, device):
        rig.run(60)
        device.write_counts.clear()
        rig.run(600)
    assert device.write_counts[1] == count


@pytest.mark.parametrize("cause", ["stop", "second stop", "trip", "exit"])
def test_a_safe_value_is_written_even_if_it_was_the_last_command(cause):
    with driven_engine() as (rig, device):
        rig.wanted_until_s = 0
        rig.run(60)
        if cause == "second stop":
            rig.act("stop")
        device.store(0, 1)  # someone starts the engine at its panel, and the register cannot be read
        if cause == "exit":
            rig.shut_down()
        elif cause == "trip":
            rig.engine.jacket_c = 97
            rig.run(5)
        else:
            rig.act("stop")
        assert device.holding[0] == 0
        device.write_counts.clear()
        rig.run(60)
        assert device.write_counts[1] == 0


def test_a_unit_that_is_started_at_its_panel_gets_its_stop_command_again():
    with driven_engine() as (rig, device):
        rig.wanted_until_s = 0
        rig.run(60)
        device.store(0, 1)
        assert not rig.run(30).engine.is_running


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"actuator.heartbeat.refresh": "1min"}, "a heartbeat is written in every cycle"),
        ({"actuator.start.refresh": "sometimes"}, "is not a duration"),
        ({"actuator.start.tolerance": 1}, "at most half of the range"),
        ({"actuator.start.read_back_delay": "1h"}, "must not be longer than connection.plc.watchdog"),
        ({"actuator.start.read_back": False, "actuator.start.tolerance": 0.1}, "no effect with read_back = false"),
        ({"actuator.power_kw.scale_factor": 9}, "must state its tolerance"),
        ({"sensor.heat_kw.scale_factor": 2}, "the address of the point itself"),
        ({"sensor.heat_kw.scale_factor": 900}, "needs 899 registers in one read"),
        ({"sensor.heat_kw.no_value": 70000}, "no_value has 70000"),
        ({"connection.plc.max_read": 126}, "max_read"),
    ],
)
def test_a_wrong_key_is_refused(changes, message):
    with pytest.raises(BadInputError, match=message):
        plant_file(plant_text(changes)).require_rig()


def test_check_warns_of_pauses_that_fill_the_cycle():
    (warning,) = plant_warnings(plant_file(plant_text({"connection.plc.pause": "50ms"})).plant)
    assert "the 3 requests of one cycle take 0.15 s" in warning
