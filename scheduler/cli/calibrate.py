"""The `calibrate` command, which fits parameters to measurements and writes them to a new plant file."""

from itertools import count
from pathlib import Path

from scheduler.cli.terminal import say, show_figures, show_report, terminal
from scheduler.errors import BadInputError
from scheduler.report.calibration_report import calibration_summary, calibration_tables, write_calibration
from scheduler.report.component_calibration import component_summary, component_tables, write_component_calibration
from scheduler.report.files import write_text
from scheduler.service.calibrate import CalibrationOptions, calibrate_on
from scheduler.service.folders import new_folder, refuse_run_folder, require_writable
from scheduler.validation.calibration.components.result import ComponentCalibration

_CALIBRATED_FILE = "calibrated.toml"


def calibrate_command(source: Path, options: CalibrationOptions, *, config: Path | None, out: Path | None) -> None:
    """Fit the parameters, write the new plant file and the report, and print the fitted values and their scores."""
    if out:
        refuse_run_folder(out)
        if config and (out / _CALIBRATED_FILE).resolve() == config.resolve():
            raise BadInputError(f"{config}: the new plant file would overwrite it; choose another --out")
    require_writable(out or Path("runs"))
    with terminal().status("Reading the measurements") as status:
        passes = count(1)
        result = calibrate_on(source, config, options, on_pass=lambda: status.update(f"Fitting, pass {next(passes)}"))

    folder = out or new_folder("calibrate")
    write_text(folder / _CALIBRATED_FILE, result.new_text(folder))
    calibration = result.calibration
    if isinstance(calibration, ComponentCalibration):
        write_component_calibration(folder, calibration, source.resolve().name, is_simulated=result.is_simulated)
        tables = component_tables(calibration)
        summary = "\n".join(component_summary(calibration))
    else:
        write_calibration(folder, calibration, source.resolve().name, is_simulated=result.is_simulated)
        tables = calibration_tables(calibration)
        summary = " ".join(calibration_summary(calibration))

    show_figures(tables["parameters"])
    show_figures(tables["scores"])
    prefix = "Simulated. " if result.is_simulated else ""
    say(f"\n{prefix}{summary}")
    say(f"\nNew plant file: {folder / _CALIBRATED_FILE}")
    show_report(folder)
