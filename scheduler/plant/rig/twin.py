"""The `[twin]` table: the physical parameters of the simulated plant that the rest of the plant file does not give."""

from datetime import timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from drivers.declared import Declared, Duration, FilePath, PositiveDuration
from scheduler.plant.values.fields import Name, NonNegative, Number, Share


def _validate_height_span(span: tuple[float, float]) -> tuple[float, float]:
    bottom, top = span
    if bottom >= top:
        raise ValueError("must be [bottom, top], with the bottom below the top")
    return span


def evenly_spaced(count: int) -> tuple[float, ...]:
    """Return the heights of the centres of `count` equal layers, as fractions of the tank's height."""
    return tuple((layer + 0.5) / count for layer in range(count))


_HeightSpan = Annotated[tuple[Share, Share], AfterValidator(_validate_height_span)]
_WaterC = Annotated[float, Field(ge=0, le=100)]
_Conductance = Annotated[float, Field(ge=0, le=1000)]
_Capacity = Annotated[float, Field(ge=1, le=1e6)]
_Flow = Annotated[float, Field(gt=0, le=100)]
_Factor = Annotated[float, Field(ge=0.1, le=10)]

_FMU_KEYS = ("fmu", "fmu_timeout", "parameters", "inputs", "unconnected", "convert_units")
_PLANT_TWIN_KEYS = frozenset({"model", "derating", "constant", "component", *_FMU_KEYS})
_SHARED_KEYS = frozenset(
    {"time_step", "thermocouple_accuracy_k", "flow_meter_accuracy", "sensor_lag", "temperature_resolution_k"}
    | {"flow_resolution_kg_s", "dropout_share", "start_delay"}
)


class TwinComponent(Declared):
    """How one component of the twin behaves, and how it differs from the plant file. The controller never sees this."""

    start_delay: Duration | None = None
    """For a unit, the time from the start command until it runs. The default is "30s" for a CHP, and else "10s"."""
    ramp_time: Duration | None = None
    """For a unit, the time from no load to full load. The default is "60s" for a CHP, and "30s" for others."""
    thermal_lag: Duration | None = None
    """For a unit, the time constant of its heat or cooling. The default is "60s" for a CHP, and "20s" for others."""
    input_factor: _Factor = 1.0
    """For a unit, the factor on its fuel, or on the input of a heat pump or a chiller."""
    heat_factor: _Factor = 1.0
    """For a CHP, the factor on its heat."""
    loss_factor: float = Field(default=1.0, ge=0, le=10)
    """For a store, the factor on all its losses."""
    capacity_factor: _Factor = 1.0
    """For a store, the factor on its capacity or its volume."""
    initial_kwh: NonNegative | None = None
    """For a store, its level at the start. The default is the store's own `initial_kwh`."""
    supply_c: Number | None = None
    """For a water store, the temperature at which the units deliver, in °C. The default is 1 K below the highest mean
    temperature that a plan may reach."""
    return_c: Number | None = None
    """For a water store, the temperature at which the demands return their water, in °C. The default is 5 K below
    `empty_c`."""


class TwinSettings(Declared):
    """The parameters of the twin. The keys from `room_c` to `vm1_lag` are only for the model of the Portici rig."""

    model: Literal["portici", "plant"] | None = None
    """The model "portici" is that of the Portici test rig, and "plant" is built from the components of the plant file.
    The default is "portici" if the points have the names of that rig's signals."""
    fmu: FilePath | None = None
    """An FMI 2 or FMI 3 co-simulation FMU, which is then the plant in place of any model. Each point is the variable of
    its own name, or of its key `twin`. An FMU is a program, so use only one that you trust."""
    fmu_timeout: PositiveDuration = timedelta(seconds=30)
    """How long the FMU may take to start, or to simulate one cycle, on the wall clock."""
    parameters: dict[str, bool | Number] = Field(default_factory=dict, max_length=5000)
    """For an FMU, the values of its parameters, in its own units: `variable = value`."""
    inputs: dict[str, str] = Field(default_factory=dict, max_length=500)
    """For an FMU, the inputs that receive a series of the plant file: `variable = "demand.NAME.power_kw"`."""
    unconnected: tuple[str, ...] = Field(default=(), max_length=500)
    """For an FMU, the actuators for which it has no input."""
    convert_units: bool = False
    """For an FMU, whether a value is converted if the variable has another unit than the point, such as K for °C."""
    component: dict[Name, TwinComponent] = Field(default_factory=dict, max_length=500)
    """For the model "plant", the behaviour of single components, by name."""
    constant: dict[str, Number] = Field(default_factory=dict, max_length=500)
    """For the model "plant" or an FMU, the sensors that always read the same value: `sensor = value`."""
    derating: bool = True
    """For the model "plant", whether a unit's own control reduces its load when the tank that it heats is full."""
    time_step: PositiveDuration = Field(default=timedelta(seconds=1), ge=timedelta(milliseconds=10))
    """The maximum time step of the simulation. The twin uses a shorter step where numerical stability needs one. For
    the model "plant", the default is "5s"."""
    room_c: _WaterC = 20.0
    """The temperature of the air around the rig, in °C. The default is assumed."""
    mains_c: _WaterC = 12.0
    """The temperature of the mains water that replaces drawn hot water, in °C. The default is assumed."""
    start_c: _WaterC = 70.0
    """The temperature of all the water in the rig at the start, in °C. The default is assumed."""

    tank_volume_l: float = Field(default=420.0, ge=10, le=1e6)
    """The volume of the tank, in litres. The default is the published value."""
    tank_height_m: float = Field(default=1.27, ge=0.1, le=50)
    """The height of the tank, in m. The default is the published value."""
    tank_layers: int = Field(default=27, ge=1, le=200)
    """The number of layers in the tank model. With 27, each default thermocouple is at the centre of a layer."""
    tank_loss_w_per_k: _Conductance = 3.0
    """The heat loss coefficient of the tank, in W/K. It is divided among the wall, lid and floor in proportion to their
    areas. The default is assumed."""
    tank_floor_loss_w_per_k: _Conductance = 0.0
    """An additional heat loss coefficient of the tank's lowest layer, through feet and fittings, in W/K."""
    tank_conductivity_w_per_m_k: _Conductance = 1.0
    """The effective vertical thermal conductivity in the tank, in W/(m·K). The default is assumed: 0.65 for the water,
    and the rest for the steel."""
    inlet_spread: Share = 0.0
    """The mean height at which mains water mixes into the tank, as a fraction of the tank's height. With 0, all of it
    enters the lowest layer."""
    thermocouple_heights: tuple[Share, ...] = Field(default=evenly_spaced(9), min_length=1, max_length=50)
    """The heights of the sensors tank_1_c, tank_2_c and so on, as fractions of the tank's height. By default there are
    nine, evenly spaced."""
    lower_coil_kw_per_k: _Conductance = 1.1
    """The conductance (UA) of the lower coil, which is in the generator loop, in kW/K. The default is assumed."""
    lower_coil_span: _HeightSpan = (0.05, 0.45)
    """The bottom and the top of the lower coil, as fractions of the tank's height. The default is assumed."""
    upper_coil_kw_per_k: _Conductance = 1.1
    """The conductance (UA) of the upper coil, which is in the user loop, in kW/K. The default is assumed."""
    upper_coil_span: _HeightSpan = (0.55, 0.95)
    """The bottom and the top of the upper coil, as fractions of the tank's height. The default is assumed."""

    heater_kw: float = Field(default=24.0, gt=0, le=1e4)
    """The maximum power of the electric heater, in kW. The default is the published value at 420 V."""
    cut_out_c: float = Field(default=98.0, ge=0, le=200)
    """The temperature at which the heater's hardware thermal cut-out opens, in °C. The cut-out then stays open. The
    default is assumed."""
    heater_lag: PositiveDuration = timedelta(seconds=60)
    """The time constant from the heater's electric power to the heat that enters the water. The default is assumed."""
    heater_capacity_kj_per_k: _Capacity = 90.0
    """The heat capacity of the heater, in kJ/K. The default assumes 15 l of water and 60 kg of steel."""
    heater_loss_w_per_k: _Conductance = 4.0
    """The heat loss coefficient of the heater's shell, in W/K. The default is assumed."""
    regulator_kw_per_k: _Conductance = 4.0
    """The proportional gain of the heater's thermoregulator, in kW/K. The default is assumed."""
    regulator_integral_time: PositiveDuration = timedelta(minutes=2)
    """The integral time of the heater's thermoregulator. The default is assumed."""

    generator_pump_kg_s: _Flow = 0.6
    """The mass flow of the generator pump at full speed, in kg/s. The default is assumed."""
    generator_pipe_loss_w_per_k: _Conductance = 13.0
    """The heat loss coefficient of the generator loop's two pipes together, in W/K. The default is assumed: with the
    loss of the user loop, it gives the plan's loss of 8 % at 65 °C."""
    user_pump_kg_s: _Flow = 0.25
    """The mass flow of the user pump at full speed, in kg/s. The default is assumed."""
    user_pipe_loss_w_per_k: _Conductance = 6.0
    """The heat loss coefficient of the user loop's two pipes together, in W/K. The default is assumed."""
    pipe_capacity_kj_per_k: _Capacity = 20.0
    """The heat capacity of each of the four pipes, including half the water in a coil, in kJ/K. The default is
    assumed."""
    pump_lag: PositiveDuration = timedelta(seconds=4)
    """The time constant from a pump's speed command to its flow. The default is assumed."""
    pump_run_on: PositiveDuration = timedelta(minutes=3)
    """How long the generator pump keeps running after the watchdog has tripped. The default is assumed."""
    fan_coil_kw_per_k: _Conductance = 0.41
    """The conductance of the fan coil at full fan speed, in kW/K. The default is reconstructed from the published
    output of 15 kW with water at 70 °C."""
    fan_coil_capacity_kj_per_k: _Capacity = 20.0
    """The heat capacity of the fan coil, in kJ/K. The default is assumed."""
    vm1_kg_s: _Flow = 0.25
    """The mass flow of hot water that is drawn with the valve VM1 fully open, in kg/s. The default is assumed."""
    vm1_lag: PositiveDuration = timedelta(seconds=2)
    """The time constant from the command of the valve VM1 to its flow. The default is assumed."""

    thermocouple_accuracy_k: float = Field(default=0.5, ge=0, le=10)
    """The maximum error of a thermocouple, noise and bias together, in K. The default is the published value."""
    flow_meter_accuracy: Share = 0.05
    """The maximum error of a flow meter, noise and bias together, as a fraction of the reading. The default is the
    published value."""
    sensor_lag: Duration = timedelta(0)
    """The time constant of a first-order lag on every temperature sensor."""
    temperature_resolution_k: float = Field(default=0.0, ge=0, le=10)
    """The step to which every temperature reading is rounded, in K. With 0, the readings are not rounded."""
    flow_resolution_kg_s: float = Field(default=0.0, ge=0, le=1)
    """The step to which every flow reading is rounded, in kg/s. With 0, the readings are not rounded."""
    dropout_share: Share = 0.0
    """The share of scans with a dropout. In such a scan, the device refuses to give its sensors, or one thermocouple
    reads as an open circuit, or the heater's running signal reads 0."""
    start_delay: Duration = timedelta(0)
    """The time from the heater's start command to the closing of its contactor. For the model "plant", this key sets
    the start delay of all units."""

    @model_validator(mode="after")
    def _check_fmu_keys(self) -> Self:
        if self.fmu and self.model:
            raise ValueError("model cannot be combined with fmu, because the FMU is the model")
        if not self.fmu and (keys := [key for key in _FMU_KEYS if key in self.model_fields_set]):
            raise ValueError(f"{keys[0]} applies only to an FMU; add the key fmu, or remove {keys[0]}")
        return self

    def portici_values(self) -> dict[str, Any]:
        """Return the keys and the values that the model of the Portici rig uses."""
        return {key: value for key, value in self if key not in _PLANT_TWIN_KEYS}

    @property
    def describes_portici_tank(self) -> bool:
        """Whether the table gives a key that only the model of the Portici rig has."""
        return bool(self.model_fields_set - _PLANT_TWIN_KEYS - _SHARED_KEYS)
