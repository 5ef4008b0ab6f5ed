"""The engine of `engine_loop` behind a Modbus controller that has many habits at once."""

from contextlib import closing, contextmanager

from drivers.protocols import Connector
from tests.engine_loop import Engine, EngineLoop
from tests.modbus_device import HabitualDevice, serving
from tests.support import ROOT

KEYS = {
    "connection.plc.framing": "rtu",
    "connection.plc.write_function": "single",
    "connection.plc.max_read": 2,
    "connection.plc.timeout": "30s",
    "actuator.start.refresh": "never",
    "actuator.start.read_back": False,
    "actuator.power_kw.refresh": "never",
    "actuator.power_kw.tolerance": 3,
    "actuator.power_kw.read_back_delay": "15s",
    "sensor.heat_kw.address": 2,
    "sensor.heat_kw.scale_factor": 3,
}
_SETPOINT_STEP = 30  # of 0.1 kW
_SETPOINT_DELAY_S = 12


class EngineController(HabitualDevice):
    """It has only function 6, and reads two registers at most. Its set-point is rounded, late, and kept in EEPROM."""

    def __init__(self, engine):
        super().__init__(
            holding=dict.fromkeys(range(3), 0),
            inputs=dict.fromkeys(range(4), 0),
            functions=(3, 4, 6),
            max_read=2,
            write_only=(0,),
        )
        self.engine = engine
        self.takes_setpoints = True
        self._setpoints = [(-_SETPOINT_DELAY_S, 0)]

    def read(self, function, address):
        engine = self.engine
        if function == 4:
            exponent = -1 - int(engine.now_s // 600) % 2
            heat = 81 * engine.is_running * 10**-exponent
            return [int(engine.is_running), int(engine.jacket_c), heat, exponent & 0xFFFF][address]
        if address == 1:
            return next(
                raw for since_s, raw in reversed(self._setpoints) if engine.now_s - since_s >= _SETPOINT_DELAY_S
            )
        return self.holding[address]

    def store(self, address, value):
        super().store(address, value)
        if address != 1:
            self.engine.command({"start" if address == 0 else "heartbeat": value})
        elif self.takes_setpoints:
            self._setpoints.append((self.engine.now_s, value // _SETPOINT_STEP * _SETPOINT_STEP))


@contextmanager
def driven_engine(changes=None):
    """Yield the control loop and the device, which are connected by a socket."""
    device = EngineController(Engine())
    with serving({1: device}, framing="rtu") as server:
        keys = KEYS | {"connection.plc.port": server.port} | (changes or {})
        keys = {key: value for key, value in keys.items() if value is not None}
        with closing(EngineLoop(keys, engine=device.engine, connect=_connect)) as rig:
            yield rig, device


def _connect(plant):
    return Connector(ROOT).connect(plant.connection["plc"], plant.points())
