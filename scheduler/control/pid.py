"""A PID controller with anti-windup, as a pure function."""

from dataclasses import dataclass

from scheduler.plant.loop import Loop


@dataclass(frozen=True)
class PidState:
    integral: float = 0.0
    measurement: float | None = None


def pid_step(
    tuning: Loop,
    state: PidState,
    target: float,
    measurement: float,
    bias: float,
    limits: tuple[float, float],
    seconds: float,
) -> tuple[PidState, float]:
    """output = bias + gain * (error + integral of error / integral_time - derivative_time * slope)"""
    low, high = limits
    error = target - measurement
    direct = bias + tuning.gain * error
    integral = state.integral
    if state.measurement is not None and seconds > 0:
        direct -= tuning.gain * tuning.derivative_time.total_seconds() * (measurement - state.measurement) / seconds
        if tuning.integral_time:
            counted = (
                error if tuning.integral_band is None else clamp(error, -tuning.integral_band, tuning.integral_band)
            )
            integral += tuning.gain * counted * seconds / tuning.integral_time.total_seconds()
            # Anti-windup: the integral may take the output to a limit, but never further past it.
            integral = clamp(integral, min(low - direct, state.integral), max(high - direct, state.integral))
    return PidState(integral, measurement), clamp(direct + integral, low, high)


def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
