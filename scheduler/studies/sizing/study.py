"""All that a design study works from."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from scheduler.errors import BadInputError
from scheduler.plant.candidates import Candidate, candidates, main_range, objectives_of, open_sizes, unit_name
from scheduler.plant.loading import PlantFile
from scheduler.plant.plant import Plant
from scheduler.plant.references import plant_problems
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.profiles import Shelf
from scheduler.studies.accounting import Yearly, certificate_baseline_kwh, conventional_year
from scheduler.studies.superstructure import as_designed, superstructure
from scheduler.studies.year import Year, year_of

if TYPE_CHECKING:
    from scheduler.studies.model import DesignModel

MOST_UNIT_STEPS = 200_000
_LEAST_CHORD_ERROR = 1e-4


@dataclass(frozen=True, eq=False)
class Study:
    file: PlantFile
    units: list[Candidate]
    open_names: set[str]
    """The components that the design may leave out or multiply."""
    superstructure: Plant
    series: SeriesLibrary
    year: Year
    conventional: Yearly | None
    baseline_kwh: float

    @classmethod
    def of(cls, file: PlantFile, shelf: Shelf | None = None) -> "Study":
        """It reads and checks, and solves nothing."""
        declared, units = file.plant, candidates(file.plant)
        if not declared.links():
            file.refuse([("demand", "the plant has no components, so there is nothing to design")])
        if declared.solver.name != "highs":
            file.refuse([("solver.name", f"a design is solved only with HiGHS, not with {declared.solver.name}")])
        own = SeriesLibrary(file, shelf)  # first, so that a fault is named in the file's own terms
        names = {name for _, name, each in declared.components() if main_range(declared, name, each)}
        plant = superstructure(as_designed(declared), units, names)
        if any(unit.band.set for unit in units):  # a band may name another fuel or bus
            file.refuse(
                [
                    each
                    for each in plant_problems(plant)
                    if each[0].partition(".")[2].startswith(tuple(unit.name for unit in units if unit.band.set))
                ]
            )
        series = SeriesLibrary(replace(file, plant=plant), own.shelf)
        try:
            year = year_of(plant, series)
        except BadInputError as error:
            raise BadInputError(
                str(error) if str(error).startswith(str(file.path)) else f"{file.path}: {error}"
            ) from None
        if (size := year.firsts[-1] * len(list(plant.components()))) > MOST_UNIT_STEPS:
            hint = "use fewer periods, bands or units, or a longer design.step"
            file.refuse(
                [
                    (
                        "design",
                        f"steps times possible units come to {size:,}, and the limit is {MOST_UNIT_STEPS:,}; {hint}",
                    )
                ]
            )
        usual = conventional_year(declared, year, [own.on(each.grid) | each.inputs for each in year.periods])
        baseline_kwh = certificate_baseline_kwh(declared, usual)
        if baseline_kwh is None:
            file.refuse([("design.white_certificates.baseline_toe", "is missing, and conventional supply gives none")])
        return cls(file, units, names, plant, series, year, usual, baseline_kwh or 0.0)

    @cached_property
    def model(self) -> "DesignModel":
        from scheduler.studies.model import DesignModel

        return DesignModel(
            self.file.plant, self.superstructure, self.units, self.year, self.chord_error, self.baseline_kwh
        )

    @property
    def objectives(self) -> tuple[str, ...]:
        return objectives_of(self.file.plant)

    def gap_for(self, objective: str | None = None) -> float:
        """Of that objective's end, or else of the points between."""
        design = self.file.plant.design
        gap = self.file.plant.solver.gap if design.gap is None else design.gap
        return design.least_cost_gap if objective == "cost" and design.least_cost_gap is not None else gap

    @cached_property
    def chord_error(self) -> float:
        """How far below a power law its straight pieces may lie, as a share of it."""
        ranges = [size.range for _, _, each in self.superstructure.components() for size in open_sizes(each).values()]
        curved = any(terms.exponent < 1 for terms in (*ranges, *(unit.band for unit in self.units)))
        return max(min(self.gap_for(), self.gap_for("cost")) / 5, _LEAST_CHORD_ERROR) if curved else 0.0

    def names_of(self, origin: str) -> list[str]:
        """Those that its units would have."""
        plant = self.file.plant
        choices = next(main_range(plant, name, each) for _, name, each in plant.components() if name == origin)
        return [unit_name(origin, index) for index in range(choices.units if choices else 1)]

    def size_columns(self) -> list[str]:
        plant = self.file.plant
        columns = [
            f"{unit}.{field}"
            for _, name, each in plant.components()
            for unit in self.names_of(name)
            for field in dict.fromkeys([*[each.size_key] * (name in self.open_names), *open_sizes(each)])
        ]
        return [*columns, *(f"{name}.built" for name in plant.design.network)]
