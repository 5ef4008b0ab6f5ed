"""The files that hold the safety state. There is one for each device that Portici drives."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

from platformdirs import user_state_path
from pydantic import ValidationError

from drivers.durable import write_durably
from scheduler.control.run_record import device_addresses
from scheduler.plant.loader import PlantFile
from scheduler.service.safety.record import SafetyRecord

_MAX_FILE_BYTES = 10_000_000


def state_folder() -> Path:
    """Return the folder of the safety files. systemd sets STATE_DIRECTORY for a unit that has `StateDirectory=`."""
    if chosen := os.environ.get("PORTICI_STATE_DIR"):
        return Path(chosen).absolute()
    if systemd_folders := os.environ.get("STATE_DIRECTORY"):
        return Path(systemd_folders.split(":")[0])
    return user_state_path("portici", appauthor=False)


@dataclass(frozen=True)
class FoundRecords:
    """What the safety files of a plant hold."""

    by_device: list[list[SafetyRecord]]
    damage: list[str]
    """A message for each file that exists but cannot be read."""


class SafetyFiles:
    """The safety files of one plant.

    A device has one file under its resolved address, and one under the address as it is written. Its state is
    therefore found under another host name, and also after its IP address has changed.
    """

    def __init__(self, plant_file: PlantFile) -> None:
        plant = plant_file.plant
        self.folder = state_folder() / "devices"
        self._paths: list[list[Path]] = []
        for name, address in device_addresses(plant).items():
            settings = plant.connection[name]
            if plant.points_on(name).keys() & plant.actuator.keys():
                identity = f"{settings.identity(plant_file.path.parent)}, {getattr(settings, 'device_id', '')}"
                self._paths.append([self._path_for(identity), self._path_for(address)])

    @property
    def request_stem(self) -> Path | None:
        """The start of the names of reset requests. It is None for a plant with no actuator."""
        return min(paths[0] for paths in self._paths).with_suffix("") if self._paths else None

    def read(self) -> FoundRecords:
        """Return the records of each device."""
        found = FoundRecords(by_device=[], damage=[])
        for paths in self._paths:
            found.by_device.append([])
            for path in paths:
                try:
                    with path.open("rb") as file:
                        found.by_device[-1].append(SafetyRecord.model_validate_json(file.read(_MAX_FILE_BYTES)))
                except (FileNotFoundError, NotADirectoryError):
                    continue
                except OSError as error:
                    found.damage.append(f"{path} cannot be read: {error.strerror}")
                except ValidationError:
                    found.damage.append(f"{path} is damaged, or was written by a later version of Portici")
        return found

    def write(self, record: SafetyRecord) -> None:
        """Replace every file, so that it survives a power cut. Raise OSError if that fails."""
        for path in (path for paths in self._paths for path in paths):
            write_durably(path, record.model_dump_json(indent=1).encode())

    def _path_for(self, address: str) -> Path:
        return self.folder / f"{hashlib.sha256(address.encode()).hexdigest()[:24]}.json"
