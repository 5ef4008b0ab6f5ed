import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.points import Sensor
from scheduler.metering.counters import counter_rates


def counter(**keys):
    defaults = {"table": "input", "address": 0, "type": "uint32", "scale": 1.0, "range": (0.0, 99_999.0)}
    return Sensor(**defaults | keys, unit="kWh", cumulative=True)


def counted(counts, sensor=None, *, step_s=60.0, is_signed=False):
    time = step_s * np.arange(len(counts))
    rates = counter_rates(
        time, np.array(counts, dtype=float), sensor or counter(), max_per_hour=600, is_signed=is_signed
    )
    return rates * step_s / 3600


@pytest.mark.parametrize(
    ("counts", "sensor", "amounts"),
    [
        ([99_996, 99_998, 0, 2], counter(), [2, 2, 2]),
        ([65_533, 65_535, 1, 3], counter(type="uint16", range=(0.0, 65_535.0)), [2, 2, 2]),
        ([9_996, 9_998, 0, 2], counter(range=(0.0, 4e9)), [2, 2, 2]),
        ([998.5, 999.5, 0.5], counter(type="float32", scale=None, range=(0.0, 1000.0)), [1, 1]),
        ([5_000, 5_002, 1, 3], counter(), [2, 1, 2]),
        ([5_000, 5_002, np.nan, np.nan, 5_008], counter(), [2, 2, 2, 2]),
        ([5_000, 5_002, 70_000, 70_002], counter(), [2, np.nan, 2]),
        ([5_000, 5_002, 5_004, 0, 5_008, 5_010], counter(), [2, 2, 0, np.nan, 2]),
        ([9_846, 9_848, 9_850, 0, 2], counter(), [2, 2, 0, 2]),
        ([150, 149, 150], counter(), [-1, 1]),
        ([5_000, 5_000, 5_000, 5_003], counter(), [1, 1, 1]),
        ([np.nan, 5_000, 5_000, np.nan], counter(), [np.nan, 0, np.nan]),
    ],
    ids=[
        "range",
        "type",
        "digits",
        "float",
        "reset",
        "lost",
        "replaced",
        "glitch",
        "reset-near-digits",
        "flicker",
        "late",
        "ends",
    ],
)
def test_what_a_counter_has_counted(counts, sensor, amounts):
    assert counted(counts, sensor) == pytest.approx(amounts, nan_ok=True)


def test_only_a_counter_of_two_directions_runs_backward():
    assert counted([3, 1, 99_999, 1], is_signed=True) == pytest.approx([-2, -2, 2])
    assert counted([5_000, 5_002, 4_995, 4_997]) == pytest.approx([2, np.nan, 2], nan_ok=True)


def test_a_step_after_a_long_rest_is_not_spread_over_the_rest():
    amounts = counted([7] * 120 + [8])
    assert amounts[:-15].sum() == 0
    assert amounts.sum() == pytest.approx(1)


@given(st.lists(st.integers(0, 9), min_size=2, max_size=60), st.integers(99_800, 99_999))
def test_the_total_survives_a_rollover(steps, first):
    counts = (first + np.cumsum([0, *steps])) % 100_000
    assert counted(counts).sum() == pytest.approx(sum(steps))
