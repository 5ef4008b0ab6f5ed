"""Makes the simulator for a plant file that has `twin.fmu`."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

from scheduler.errors import BadInputError, ConfigIssue, require_extra
from scheduler.plant.loader import PlantFile
from scheduler.plant.plant import Plant
from scheduler.service.fmu.simulator import FmuSimulator
from scheduler.service.fmu.wiring import FmuWiring
from scheduler.service.twin.inputs import TwinSetting
from sim.fmu.description import FmuError, read_description


class FmuFactory:
    """The `SimulatorFactory` of an FMU."""

    def applies_to(self, plant: Plant) -> bool:
        """Return whether the plant file names an FMU."""
        return plant.twin.fmu is not None

    def check(self, plant: Plant, folder: Path) -> Iterator[ConfigIssue]:
        """Yield every mismatch between the plant file and the FMU's variables."""
        try:
            yield from _wiring(plant, folder).issues
        except BadInputError as error:
            yield "twin.fmu", str(error)

    def notes(self, plant: Plant, folder: Path) -> list[str]:
        """Return what could not be checked."""
        return _wiring(plant, folder).notes()

    def signals(self, plant: Plant) -> dict[str, str]:
        """Return each point's own name, because the simulator connects the points to the variables."""
        return {name: name for name in plant.points()}

    def build(self, plant: Plant, *, seed: int, variation: int | None, setting: TwinSetting) -> FmuSimulator:
        """Return the initialised FMU. The seed has no effect, because Portici adds no noise to an FMU."""
        folder = setting.plant_file.path.parent
        return FmuSimulator(
            plant, _wiring(plant, folder), path=_path(plant, folder), setting=setting, variation=variation
        )


def fmu_identity(plant_file: PlantFile) -> str:
    """Return the FMU's name and hash, as the journal records them."""
    path = _path(plant_file.plant, plant_file.path.parent)
    with path.open("rb") as file:
        return f"{path.name} (SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()})"


def _path(plant: Plant, folder: Path) -> Path:
    assert plant.twin.fmu
    return folder / plant.twin.fmu


def _wiring(plant: Plant, folder: Path) -> FmuWiring:
    require_extra("fmu", "fmpy", "an FMU")
    path = _path(plant, folder)
    try:
        return FmuWiring(plant, read_description(path))
    except FmuError as error:
        raise BadInputError(f"{path}: {error}") from None
