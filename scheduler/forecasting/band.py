"""The 10 to 90 % band of a forecast, from the same model's errors on the days before (conformal prediction)."""

import numpy as np

from scheduler.series.timegrid import Floats

TAIL = 0.1
ASSUMED_BAND_SHARE = 0.5
"""The half-width of the band, as a share of the forecast, until there are errors to measure it from."""
MIN_ERRORS = 24
_NEIGHBOURING_HOURS = 3.0
_MIN_SPREAD_SHARE = 0.25


def band_kw(forecast_kw: Floats, *, past_kw: Floats, errors_kw: Floats, per_hour: int) -> tuple[Floats, Floats]:
    """Return the lower and the upper edge of the band.

    `past_kw` has a row for each earlier forecast, with the same lead times as `forecast_kw`. `errors_kw` has the
    measured load less those forecasts, or NaN. Each error is divided by the spread that is expected for its load and
    its lead time, and the quantiles of these ratios give the band.
    """
    is_known = ~np.isnan(errors_kw)
    if is_known.sum() < MIN_ERRORS:
        return forecast_kw * (1 - ASSUMED_BAND_SHARE), forecast_kw * (1 + ASSUMED_BAND_SHARE)
    sizes_kw = np.abs(errors_kw[is_known])
    mean_size_kw = sizes_kw.mean()
    if not mean_size_kw:
        return forecast_kw, forecast_kw
    loads_kw = past_kw[is_known]
    slope = 0.0
    if loads_kw.var() > 0:
        slope = float(np.clip(np.cov(loads_kw, sizes_kw, bias=True)[0, 1] / loads_kw.var(), 0, None))

    def spread_kw(load_kw: Floats) -> Floats:
        return np.asarray(
            np.maximum(mean_size_kw + slope * (load_kw - loads_kw.mean()), _MIN_SPREAD_SHARE * mean_size_kw)
        )

    ratios = errors_kw / spread_kw(past_kw)
    by_lead = _mean_by_lead(np.abs(ratios), width=_NEIGHBOURING_HOURS * per_hour)
    # The errors of one day are alike, so the finite-sample correction counts days and not steps.
    tail = TAIL * (1 - 1 / (is_known.any(axis=1).sum() + 1))
    low, high = np.quantile((ratios / by_lead)[is_known], [tail, 1 - tail])
    scale_kw = spread_kw(forecast_kw) * by_lead
    return (forecast_kw + min(low, 0) * scale_kw).clip(min=0), forecast_kw + max(high, 0) * scale_kw


def _mean_by_lead(sizes: Floats, *, width: float) -> Floats:
    """Return the mean size at each lead time, smoothed over its neighbours and drawn towards the overall mean."""
    offsets = np.arange(-3 * int(width), 3 * int(width) + 1)
    kernel = np.exp(-0.5 * (offsets / width) ** 2)

    def smoothed(values: Floats) -> Floats:
        return np.asarray(np.convolve(values, kernel)[offsets[-1] : offsets[-1] + len(values)])

    prior_count = kernel.sum()  # the overall mean counts as much as one day
    totals = smoothed(np.nansum(sizes, axis=0)) + prior_count * np.nanmean(sizes)
    return np.asarray(totals / (smoothed((~np.isnan(sizes)).sum(axis=0)) + prior_count))
