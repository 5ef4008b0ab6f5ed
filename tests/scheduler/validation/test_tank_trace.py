import numpy as np
import pytest

from scheduler.validation.tank_trace import TankTrace

START = 1_389_740_400.0


@pytest.mark.parametrize("seconds", range(10_005, 10_200, 5))
def test_a_trace_can_be_averaged_although_its_step_is_not_exact_at_such_large_times(seconds):
    time = START + np.arange(0.0, seconds + 1, 5.0)
    whole = TankTrace(("top_c",), time, np.full((1, len(time)), 60.0))
    trace = whole.averaged(START, time[-1], step_s=seconds / 1000)
    assert len(trace.time) == 1000
    assert (np.diff(trace.time) > 0).all()
    assert (trace.temperatures_c == 60.0).all()
