"""Helpers that build design studies and solve them in this process."""

from scheduler.plant.loader import load_plant_file
from scheduler.plant.writer import rewrite_plant_text
from scheduler.studies.executors.local import Executor
from scheduler.studies.pareto.front import FrontSolver
from scheduler.studies.sizing.study import Study
from tests.support import ROOT, SITE, plant_file

EXAMPLES = ROOT / "examples"
# One typical day, which occurs 100 times in a year.
ONE_TYPICAL_DAY = '[typical.day]\nstart = "2025-01-14"\nweight = 100\n'
# With no interest and a life of one year, a price is a yearly cost.
NO_INTEREST = "[design]\ninterest = 0\n"


def study_of(source):
    return Study.of(plant_file(SITE + source) if isinstance(source, str) else source)


def front_of(source, points=1, method="epsilon"):
    return FrontSolver(study_of(source), points, method).solve(Executor())


def best_design(source):
    return front_of(source).rows[0].point


def example(name, changes=None, file="config.toml"):
    """Return an example's plant file with the dotted keys in `changes` set, or removed where the value is None."""
    path = EXAMPLES / name / file
    changed = {tuple(key.split(".")): value for key, value in (changes or {}).items()}
    return plant_file(rewrite_plant_text(load_plant_file(path).text, changed), path.parent)
