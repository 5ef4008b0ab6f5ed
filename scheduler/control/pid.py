"""A PID controller with anti-windup, as a pure function."""

from dataclasses import dataclass

from scheduler.plant.rig.pid_loop import Loop


@dataclass(frozen=True)
class PidState:
    """The integral term, and the measurement of the last cycle."""

    integral: float = 0.0
    measurement: float | None = None


def pid_step(
    tuning: Loop,
    state: PidState,
    *,
    target: float,
    measurement: float,
    bias: float,
    limits: tuple[float, float],
    cycle_s: float,
) -> tuple[PidState, float]:
    """Return the new state and the output of one cycle.

    output = bias + gain * (error + integral of error / integral_time - derivative_time * slope of the measurement)
    """
    low, high = limits
    error = target - measurement
    without_integral = bias + tuning.gain * error
    integral = state.integral
    if state.measurement is not None and cycle_s > 0:
        change = measurement - state.measurement
        without_integral -= tuning.gain * tuning.derivative_time.total_seconds() * change / cycle_s
        if tuning.integral_time:
            band = tuning.integral_band
            integrated_error = error if band is None else clamp(error, low=-band, high=band)
            integral += tuning.gain * integrated_error * cycle_s / tuning.integral_time.total_seconds()
            # Anti-windup: the integral may take the output to a limit, but never further past it.
            integral = clamp(
                integral,
                low=min(low - without_integral, state.integral),
                high=max(high - without_integral, state.integral),
            )
    return PidState(integral=integral, measurement=measurement), clamp(without_integral + integral, low, high)


def clamp(value: float, low: float, high: float) -> float:
    """Return the value, limited to the range from `low` to `high`."""
    return min(max(value, low), high)
