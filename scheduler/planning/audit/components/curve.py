"""The audit's own interpolation of a part-load curve."""

import numpy as np

from scheduler.series.timegrid import Floats


def flow_at_load(load_kw: Floats, size_kw: float, points: list[tuple[float, float]], full_load_ratio: float) -> Floats:
    """Return the flow, such as fuel or heat, that a part-load curve gives at each load.

    Each point is a load as a share of the size, and the kW of flow for each kW of load at that point.
    """
    if not points:
        return load_kw * full_load_ratio
    shares, ratios = np.array([*points, (1.0, full_load_ratio)]).T
    return np.asarray(np.interp(load_kw, shares * size_kw, shares * size_kw * ratios))
