"""Writes the outputs of a calibration of a plant's components: calibration.json, report.html, tables and charts."""

from pathlib import Path

import numpy as np

from scheduler.report.calibration_report import MODEL_ORANGE, PARAMETER_HEADER, estimate_row, write_calibration_files
from scheduler.report.charts import PLAN_GREY, RIG_BLUE, Chart, TimeAxis
from scheduler.report.tables import TextTable
from scheduler.validation.calibration.components.regression import FittedRegression
from scheduler.validation.calibration.components.result import ComponentCalibration

_MAX_POINTS = 1500


def write_component_calibration(
    folder: Path, calibration: ComponentCalibration, source: str, *, is_simulated: bool
) -> None:
    """Write every output except the new plant file. `source` names the measurements."""
    write_calibration_files(
        folder,
        "component_calibration.html",
        plant=calibration.plant,
        record=calibration.to_record() | {"simulated": is_simulated},
        source=source,
        summary=component_summary(calibration),
        tables=component_tables(calibration),
        charts=[_chart(calibration, fit) for fit in calibration.fits.values()],
    )


def component_summary(calibration: ComponentCalibration) -> list[str]:
    """Return a headline with the number of keys that were written, and a sentence on everything that was not."""
    estimates = calibration.estimates
    written = sum(estimate.is_written for estimate in estimates)
    sentences = [f"The new plant file has fitted values for {written} of {len(estimates)} keys."]
    if undetermined := [estimate.key for estimate in estimates if estimate.verdict == "not determined"]:
        sentences.append(f"The data cannot determine {', '.join(undetermined)}, so the new file keeps the old values.")
    for name, fit in calibration.fits.items():
        if fit.problem:
            sentences.append(f"The fit of {name} is poor, so it is not written: {fit.problem}.")
        elif impossible := [each.key for each in fit.estimates if each.verdict == "poor fit"]:
            sentences.append(f"The value for {', '.join(impossible)} is physically impossible, so check the meters.")
        if fit.regression.note:
            sentences.append(f"{name}: {fit.regression.note}")
    return sentences + [f"{name} was not fitted, because {cause}." for name, cause in calibration.not_observed.items()]


def component_tables(calibration: ComponentCalibration) -> dict[str, TextTable]:
    """Return the tables of parameters and of scores, by the name of each one's CSV file."""
    scores = [
        [f"{fit.regression.title}, {fit.regression.unit}", f"{fit.rmse(fit.after):.3g}", f"{fit.rmse(fit.before):.3g}"]
        for fit in calibration.fits.values()
    ]
    return {
        "parameters": TextTable("Parameters", PARAMETER_HEADER, [estimate_row(each) for each in calibration.estimates]),
        "scores": TextTable("RMSE over the period that was not fitted", ["Relation", "Calibrated", "Before"], scores),
    }


def _chart(calibration: ComponentCalibration, fit: FittedRegression) -> Chart:
    time = fit.regression.time
    axis = TimeAxis(start=time[0], end=time[-1], zone=calibration.plant.site.zone)
    chart = Chart(title=fit.regression.title, unit=fit.regression.unit, axis=axis)
    rows = np.sort(np.random.default_rng(0).permutation(len(time))[:_MAX_POINTS])
    series = (
        ("Before", fit.before, PLAN_GREY, 3),
        ("Calibrated", fit.after, MODEL_ORANGE, 6),
        ("Measured", fit.measured, RIG_BLUE, 3),
    )
    for name, values, colour, size in series:
        chart.add_line(
            name, time[rows], values[rows], colour=colour, mode="markers", marker={"size": size, "color": colour}
        )
    chart.mark_instants([time[fit.fitted_rows]])
    return chart
