"""The inputs of a design study: its plant file, candidate units, typical periods and reference case."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from scheduler.errors import BadInputError
from scheduler.plant.candidates import Candidate, candidates, design_objectives, main_range, open_sizes, unit_name
from scheduler.plant.checks.components import plant_problems
from scheduler.plant.loader import PlantFile
from scheduler.plant.plant import Plant
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.profiles import SeriesCache
from scheduler.studies.sizing.annual_accounts import AnnualAccounts, certificate_baseline_kwh, conventional_year
from scheduler.studies.sizing.period_selection import design_year
from scheduler.studies.sizing.superstructure import build_superstructure, with_design_settings
from scheduler.studies.sizing.typical_periods import DesignYear

if TYPE_CHECKING:
    from scheduler.studies.sizing.model import DesignModel

MAX_UNIT_STEPS = 200_000
_MIN_LINEARISATION_ERROR = 1e-4


@dataclass(frozen=True, eq=False)
class Study:
    """The checked inputs of a design study. Create it with `Study.of`."""

    file: PlantFile
    units: list[Candidate]
    technologies: set[str]
    """The names of the components that the design may leave out, or build several units of."""
    superstructure: Plant
    series: SeriesLibrary
    """The superstructure's series."""
    year: DesignYear
    conventional: AnnualAccounts | None
    """The accounts of conventional supply, which is the reference case."""
    baseline_kwh: float
    """The annual primary energy below which white certificates are earned."""

    @classmethod
    def of(cls, file: PlantFile, series_cache: SeriesCache | None = None) -> "Study":
        """Read the series, choose the typical periods and check the study. Nothing is solved."""
        declared = file.plant
        units = candidates(declared)
        if not declared.links():
            file.raise_if_any([("demand", "the plant has no components, so there is nothing to design")])
        if declared.solver.name != "highs":
            file.raise_if_any([("solver.name", f"a design is solved only with HiGHS, not with {declared.solver.name}")])
        # Read the declared plant's series first, so that an error uses the names in the user's file.
        declared_series = SeriesLibrary(file, series_cache)
        technologies = {name for _, name, component in declared.components() if main_range(declared, name, component)}
        superstructure = build_superstructure(with_design_settings(declared), units, technologies)
        _check_band_settings(file, superstructure, units)
        series = SeriesLibrary(replace(file, plant=superstructure), declared_series.series_cache)
        year = _checked_year(file, superstructure, series)
        inputs_by_period = [declared_series.on(period.grid) | period.inputs for period in year.periods]
        conventional = conventional_year(declared, year, inputs_by_period)
        baseline_kwh = certificate_baseline_kwh(declared, conventional)
        if baseline_kwh is None:
            message = "is missing, and cannot be calculated from conventional supply for this plant"
            file.raise_if_any([("design.white_certificates.baseline_toe", message)])
        return cls(
            file=file,
            units=units,
            technologies=technologies,
            superstructure=superstructure,
            series=series,
            year=year,
            conventional=conventional,
            baseline_kwh=baseline_kwh or 0.0,
        )

    @cached_property
    def model(self) -> "DesignModel":
        """The design MILP. It is built on first use, because checking a study does not need Pyomo."""
        from scheduler.studies.sizing.model import DesignModel

        return DesignModel(
            declared=self.file.plant,
            superstructure=self.superstructure,
            units=self.units,
            year=self.year,
            linearisation_error=self.linearisation_error,
            baseline_kwh=self.baseline_kwh,
        )

    @property
    def objectives(self) -> tuple[str, ...]:
        """The names of the accounts that the study minimises."""
        return design_objectives(self.file.plant)

    def gap_for(self, objective: str | None = None) -> float:
        """Return the optimality gap for that objective's end point, or by default for the points between the ends."""
        design = self.file.plant.design
        if objective == "cost" and design.least_cost_gap is not None:
            return design.least_cost_gap
        return self.file.plant.solver.gap if design.gap is None else design.gap

    @cached_property
    def linearisation_error(self) -> float:
        """The fraction by which the piecewise-linear investment cost may lie below its power law."""
        ranges = [
            size.range
            for _, _, component in self.superstructure.components()
            for size in open_sizes(component).values()
        ]
        bands = [unit.band for unit in self.units]
        if not any(terms.exponent < 1 for terms in (*ranges, *bands)):
            return 0.0
        return max(min(self.gap_for(), self.gap_for("cost")) / 5, _MIN_LINEARISATION_ERROR)

    def unit_names(self, origin: str) -> list[str]:
        """Return the names that the units of a declared component would have if all of them were built."""
        plant = self.file.plant
        size_range = next(
            main_range(plant, name, component) for _, name, component in plant.components() if name == origin
        )
        return [unit_name(origin, index) for index in range(size_range.units if size_range else 1)]

    def size_columns(self) -> list[str]:
        """Return the result columns of the design's choices: `UNIT.KEY` for a size, and `NAME.built` for a network."""
        plant = self.file.plant
        columns = []
        for _, name, component in plant.components():
            main_keys = [component.size_key] if name in self.technologies else []
            keys = dict.fromkeys([*main_keys, *open_sizes(component)])
            columns += [f"{unit}.{key}" for unit in self.unit_names(name) for key in keys]
        return columns + [f"{name}.built" for name in plant.design.network]


def _check_band_settings(file: PlantFile, superstructure: Plant, units: list[Candidate]) -> None:
    """Check the units whose size band sets keys, because a band may name another fuel or bus."""
    names = tuple(unit.name for unit in units if unit.band.set)
    if names:
        issues = plant_problems(superstructure)
        file.raise_if_any([(key, message) for key, message in issues if key.partition(".")[2].startswith(names)])


def _checked_year(file: PlantFile, superstructure: Plant, series: SeriesLibrary) -> DesignYear:
    """Return the typical periods, and refuse a model that would be too large. Every error names the plant file."""
    try:
        year = design_year(superstructure, series)
    except BadInputError as error:
        message = str(error)
        raise BadInputError(message if message.startswith(str(file.path)) else f"{file.path}: {message}") from None
    unit_steps = year.step_count * len(list(superstructure.components()))
    if unit_steps > MAX_UNIT_STEPS:
        message = (
            f"the number of steps times the number of possible units is {unit_steps:,}, and the limit is "
            f"{MAX_UNIT_STEPS:,}; use fewer periods, bands or units, or a longer design.step"
        )
        file.raise_if_any([("design", message)])
    return year
