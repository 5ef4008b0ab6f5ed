"""The stratified tank of mosaik-heatpump, as a directly connected buffer in the twin."""

import importlib.util
import math
from pathlib import Path
from unittest.mock import patch

from scheduler.service.twin import stores
from sim.plant.components.water_tank import WaterTank

# .ci/run installs the package here without its dependencies, which pin an old numpy.
SOURCE = Path(__file__).parents[1] / ".peers/python/mosaik_components/heatpump/hotwatertank/hotwatertank.py"
LAYERS = 12


def with_outside_tank():
    """Return a context in which every water store of a twin is that package's tank."""
    spec = importlib.util.spec_from_file_location("hotwatertank", SOURCE)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)

    class OutsideTank(WaterTank):
        """Only the pumps and the thermostat around the tank are ours."""

        def __init__(self, name, bus, parameters, *, level_kwh):
            super().__init__(name, bus, parameters, level_kwh=level_kwh)
            tank = parameters.tank
            height_mm = 1000 * tank.tank_height_m
            section_m2 = tank.tank_volume_l / height_mm
            surface_m2 = 2 * section_m2 + 2 * math.sqrt(math.pi * section_m2) * tank.tank_height_m
            ports = {"hot_in": height_mm - 1, "cold_out": 1, "cold_in": 1, "hot_out": height_mm - 1}
            self.model = module.HotWaterTank(
                {
                    "height": height_mm,
                    "volume": tank.tank_volume_l,
                    "T_env": parameters.room_c,
                    "htc_walls": tank.tank_loss_w_per_k / surface_m2,
                    "htc_layers": 20,
                    "n_layers": LAYERS,
                    "connections": {port: {"pos": position} for port, position in ports.items()},
                },
                {"layers": {"T": [self.temperature_c((layer + 0.5) / LAYERS) for layer in range(LAYERS)]}},
            )
            self.state.layers_c = self.model.T_layers

        def step(self, given_kw, fed_kw, seconds):
            ports = self.model.connections
            layers_c = self.model.T_layers
            for port in ports.values():
                port.F = 0
            least_k = abs(given_kw) / self._max_flow_kw_per_k
            if given_kw < 0:
                inlet = ports["hot_in"]
                outlet = ports["cold_out"]
                inlet.T = max(self._parameters.supply_c, layers_c[0] + least_k)
                litres_per_s = -given_kw / 4.18 / (inlet._T - layers_c[0])
            elif given_kw > 0:
                inlet = ports["cold_in"]
                outlet = ports["hot_out"]
                inlet.T = min(self._parameters.return_c, layers_c[-1] - least_k)
                litres_per_s = given_kw / 4.18 / (layers_c[-1] - inlet._T)
            if given_kw:
                inlet.F = litres_per_s
                outlet.F = -litres_per_s
            self.model.step(seconds)
            self.state.layers_c = self.model.T_layers

    return patch.object(stores, "WaterTank", OutsideTank)
