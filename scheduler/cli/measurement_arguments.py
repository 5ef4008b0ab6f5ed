"""The arguments and help texts of `compare` and `calibrate`, the commands that read measurements."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from scheduler.cli.options import OutOption, start_option

_Source = Annotated[
    Path,
    typer.Argument(
        metavar="SOURCE",
        help="The measurements: a run's folder, a journal, or a logger file in CSV, .lvm or .tdms format.",
    ),
]


def compare(
    source: _Source,
    config: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="For a logger file, this is the plant file, by default config.toml. "
            "For a run, it is a plant file with other limits and accuracies.",
        ),
    ] = None,
    plan: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The folder of the plan, backtest or run that the logged rig followed. "
            "By default, Portici computes new plans.",
        ),
    ] = None,
    out: OutOption = None,
    influxdb: Annotated[
        Path | None,
        typer.Option(
            metavar="CONFIG", help="Read the run's measurements from the InfluxDB server that this plant file names."
        ),
    ] = None,
    plant_version: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help="For a service whose plant file was edited: compare the time until version N was replaced.",
        ),
    ] = None,
) -> None:
    """Evaluate measurements against their plan.

    The command applies the pass-or-fail limits of the plant file, and exits with status 1 if a limit is exceeded. It
    writes comparison.json, report.html, plots/, tables/ and junit.xml.
    """
    from scheduler.cli.compare import compare_command

    compare_command(
        source, config=config, plan_folder=plan, out=out, influx_config=influxdb, plant_version=plant_version
    )


def calibrate(
    source: _Source,
    config: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The plant file with the starting values. The default is the run's own file, or else config.toml.",
        ),
    ] = None,
    fit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY",
            help="A parameter to fit, such as chp.engine.electric_efficiency. You can repeat the flag. "
            "By default, everything is fitted that the measurements can determine.",
        ),
    ] = None,
    split: Annotated[
        float,
        typer.Option(
            min=0.05,
            max=0.95,
            metavar="SHARE",
            help="The fraction of the data that is fitted. The rest measures the prediction error.",
        ),
    ] = 0.5,
    start: Annotated[
        date | None, start_option("The first day to use. The default is the first day of the data.")
    ] = None,
    days: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="The number of days to use. The default is all days, up to 14."),
    ] = None,
    out: OutOption = None,
) -> None:
    """Fit the model's parameters to measurements.

    The command fits efficiencies, part-load curves, COPs, and the losses and sizes of stores. Use it when
    measurements differ systematically from the plan. It writes calibrated.toml, calibration.json and report.html.
    """
    from scheduler.cli.calibrate import calibrate_command
    from scheduler.service.calibrate import CalibrationOptions

    options = CalibrationOptions(keys=tuple(fit or ()), split=split, start=start, days=days)
    calibrate_command(source, options, config=config, out=out)
