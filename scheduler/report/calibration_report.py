"""Writes a calibration's outputs: calibration.json, report.html, and its tables and charts as CSV and SVG files."""

from pathlib import Path
from typing import Any

import numpy as np

from scheduler.plant.plant import Plant
from scheduler.report.charts import PLAN_GREY, RIG_BLUE, Chart, TimeAxis
from scheduler.report.files import write_json, write_rows, write_text
from scheduler.report.page import render
from scheduler.report.svg import write_plots
from scheduler.report.tables import TextTable
from scheduler.series.timegrid import Floats
from scheduler.validation.calibration.estimates import Estimate
from scheduler.validation.calibration.result import TANK, Calibration

_MODEL_LABELS = {"after": "Calibrated", "before": "Before", "mixed": "Fully mixed", "still": "Held still"}
PARAMETER_HEADER = ["Key", "Before", "New", "95 % from", "to", "Verdict"]
MODEL_ORANGE = "#d55e00"
_MAX_POINTS = 1500


def write_calibration(folder: Path, calibration: Calibration, source: str, *, is_simulated: bool) -> None:
    """Write every output of a calibration except the new plant file. `source` names the measurements."""
    write_calibration_files(
        folder,
        "calibration.html",
        plant=calibration.plant,
        record=calibration.to_record() | {"simulated": is_simulated},
        source=source,
        summary=calibration_summary(calibration),
        tables=calibration_tables(calibration),
        charts=_temperature_charts(calibration),
    )


def write_calibration_files(
    folder: Path,
    template: str,
    *,
    plant: Plant,
    record: dict[str, Any],
    source: str,
    summary: list[str],
    tables: dict[str, TextTable],
    charts: list[Chart],
) -> None:
    """Write the files that every kind of calibration has."""
    write_json(folder / "calibration.json", record)
    page = render(
        template,
        plant=plant,
        source=source,
        is_simulated=record["simulated"],
        summary=summary,
        tables=tables,
        charts=charts,
    )
    write_text(folder / "report.html", page)
    write_plots(folder / "plots", charts)
    for name, table in tables.items():
        write_rows(folder / "tables" / f"{name}.csv", [table.header, *table.rows])


def calibration_summary(calibration: Calibration) -> list[str]:
    """Return a headline with the calibrated model's error, followed by comparisons and any warnings."""
    rmse_k = calibration.scored.rmse_k()[TANK]
    hours = calibration.scored.data.durations_s.sum() / 3600
    sentences = [
        f"Over the {hours:.1f} h that were not fitted, the RMSE of the tank temperatures is {rmse_k['after']:.2f} K.",
        f"Before the calibration it was {rmse_k['before']:.2f} K. "
        f"A fully mixed tank model, fitted to the same data, has an RMSE of {rmse_k['mixed']:.2f} K.",
    ]
    if calibration.is_poor:
        sentences.append(
            "The calibrated model predicts this period less well than the old plant file does, so no value is written. "
            "Check the mapping in [logger.columns], or fit fewer keys."
        )
    undetermined = [estimate.key for estimate in calibration.estimates if estimate.verdict == "not determined"]
    if undetermined:
        sentences.append(f"The data cannot determine {', '.join(undetermined)}, so the new file keeps the old values.")
    if not calibration.has_converged:
        sentences.append("The fit did not converge, so do not rely on its confidence intervals.")
    return sentences


def calibration_tables(calibration: Calibration) -> dict[str, TextTable]:
    """Return the tables of parameters, scores and sensor errors, by the name of each one's CSV file."""
    fitted_rmse_k = calibration.fitted.rmse_k()
    score_rows = [
        [
            "All the tank's" if name == TANK else name,
            *(f"{rmse_k[model]:.2f}" if model in rmse_k else "" for model in _MODEL_LABELS),
            f"{fitted_rmse_k[name]['after']:.2f}" if name in fitted_rmse_k else "",
        ]
        for name, rmse_k in calibration.scored.rmse_k().items()
    ]
    offsets = calibration.model.offsets
    gains = calibration.model.gains
    sensor_rows = [
        [name, f"{offsets.get(name, 0):+z.2f}", f"{100 * (gains.get(name, 1) - 1):+z.1f} %"] for name in offsets | gains
    ]
    return {
        "parameters": TextTable(
            title="Parameters",
            header=PARAMETER_HEADER,
            rows=[estimate_row(estimate) for estimate in calibration.estimates],
        ),
        "scores": TextTable(
            title="RMSE in K, over the period that was not fitted",
            header=["Signal", *_MODEL_LABELS.values(), "When fitted"],
            rows=score_rows,
        ),
        "sensors": TextTable(title="Estimated sensor errors", header=["Signal", "Offset", "Gain"], rows=sensor_rows),
    }


def estimate_row(estimate: Estimate) -> list[str]:
    """Return the cells of one key under `PARAMETER_HEADER`."""
    bounds = [f"{bound:.4g}" for bound in estimate.interval] if estimate.interval else ["", ""]
    return [estimate.key, f"{estimate.before:.4g}", f"{estimate.value:.4g}", *bounds, estimate.verdict]


def _temperature_charts(calibration: Calibration) -> list[Chart]:
    """Return a chart of each measured output with the models' predictions, from the top of the tank down."""
    fitted = calibration.fitted.data
    scored = calibration.scored.data
    time = np.concatenate([data.starts + data.durations_s / 2 for data in (fitted, scored)])
    measured = np.concatenate([fitted.measured, scored.measured])
    axis = TimeAxis(start=time[0], end=time[-1], zone=calibration.plant.site.zone)
    # Draw only the first step of each time bin, and insert a NaN to break the line at each gap in the data.
    time_bins = np.floor((time - time[0]) / np.ptp(time) * _MAX_POINTS)
    shown = np.flatnonzero(np.diff(time_bins, prepend=-1))
    steps_after_gaps = np.array([*fitted.restarts, *(len(fitted.starts) + step for step in scored.restarts)])[1:]
    gaps = np.unique(shown.searchsorted(steps_after_gaps)).clip(max=len(shown) - 1)
    shown_time = np.insert(time[shown], gaps, time[shown][gaps])

    def shown_values(values: Floats) -> Floats:
        return np.insert(values[shown], gaps, np.nan)

    def predicted(model: str, output: int) -> Floats:
        """Return a model's predictions, with NaN wherever the measurement is NaN."""
        parts = [period.predictions[model][:, output] for period in (calibration.fitted, calibration.scored)]
        return shown_values(np.concatenate(parts) + 0 * measured[:, output])

    charts = []
    count = fitted.thermocouple_count
    for output in [*reversed(range(count)), *range(count, len(fitted.output_names))]:
        if not np.isfinite(measured[:, output]).any():
            continue
        chart = Chart(title=fitted.output_names[output], unit="°C", axis=axis, height=190)
        chart.add_line(_MODEL_LABELS["before"], shown_time, predicted("before", output), colour=PLAN_GREY, width=1)
        chart.add_line(_MODEL_LABELS["after"], shown_time, predicted("after", output), colour=MODEL_ORANGE, width=2)
        chart.add_line("Measured", shown_time, shown_values(measured[:, output]), colour=RIG_BLUE, width=1.2)
        chart.mark_instants([scored.starts[0]])
        chart.layout["yaxis"] = chart.figure()["layout"]["yaxis"] | {"rangemode": "normal"}
        charts.append(chart)
    return charts
