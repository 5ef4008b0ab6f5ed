"""The equations of a peak charge. It spans a calendar period, so it continues from the peak of earlier windows."""

from scheduler.planning.milp.network import ChargedPeak, Flow, Network, as_flow, spread
from scheduler.plant.components.peak_charge import PeakCharge
from scheduler.series.tariffs.billing_intervals import first_steps_of_intervals, interval_means, with_surge


def add_peak_charge(network: Network, key: str, name: str, charge: PeakCharge) -> None:
    """Add a peak charge.

    running_peak:  peak[t] = peak[t-1] + rise[t], where each new period begins from free_kw
    covers_flow:   metered flow[t] <= peak[t]
    cost = price_per_kw * rise
    """
    block = network.block(key)
    peak_kw = network.variable(block, "peak_kw")
    rise_kw = network.variable(block, "rise_kw")
    paid_kw = network.parameter(lambda window: max(window.start.tallies[name], charge.free_kw))[0]
    previous_peak_kw = as_flow([paid_kw, *peak_kw[:-1]])
    for first, _ in network.periods(charge.per)[1:]:
        previous_peak_kw[first] = charge.free_kw
    is_metered = spread(1.0, len(peak_kw))
    if charge.during is not None:
        is_metered = network.parameter(lambda window: window.inputs[f"{key}.during"] > 0)
    network.equal(block, "running_peak", left=peak_kw, right=previous_peak_kw + rise_kw)
    network.at_most(block, "covers_flow", less=is_metered * billed_flow(network, key, charge), more=peak_kw)
    network.post_per_event("cost", rise_kw, charge.price_per_kw)
    network.report(name, peak_kw=peak_kw, rise_kw=rise_kw)
    if charge.interval and charge.interval > network.plant.horizon.step:
        return  # the peak then does not limit the flow of a single step
    for first, after in network.periods(charge.per):
        peak = ChargedPeak(
            of=charge.of,
            steps=slice(first, after),
            peak_kw=peak_kw[first:after],
            is_metered=is_metered[first:after],
            paid_kw=previous_peak_kw[first],
            price_per_kw=charge.price_per_kw,
        )
        network.peaks.append(peak)


def billed_flow(network: Network, key: str, charge: PeakCharge) -> Flow:
    """Return for each step the highest mean of the charged flow over a billing interval."""
    surge_kw = network.input(f"{key}.surge_kw") if f"{key}.surge_kw" in network.window.inputs else None
    first_steps = network.shape(lambda window: first_steps_of_intervals(charge, window.grid))
    return interval_means(with_surge(charge, network.columns, surge_kw), network.hours, first_steps)
