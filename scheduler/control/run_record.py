"""The description of a run that its journal stores: the plant file, the dates, the devices and the strategy."""

import math
from dataclasses import asdict, dataclass, replace
from datetime import date, timedelta
from typing import Any

from drivers.journal import ALL_IDS, Journal, JournalError
from drivers.protocols import protocol_of
from scheduler.control.law import ControlLaw
from scheduler.control.overruling import OVERRULED_COLUMN
from scheduler.control.plant_versions import PlantVersion
from scheduler.control.user_file import UserFile
from scheduler.errors import BadInputError
from scheduler.planning.plan import Plan
from scheduler.plant.loader import parse_plant
from scheduler.plant.plant import Plant
from scheduler.plant.rig.strategy_names import StrategyName
from scheduler.plant.shadow import watched_only
from scheduler.series.timegrid import midnight

JOURNAL_NAME = "journal.sqlite"


@dataclass(frozen=True)
class SimulationOptions:
    """How a run is simulated. The journal stores these fields."""

    protocol: str | None
    """The protocol over which the twin is reached. With None, each connection keeps its own."""
    seed: int
    variation: int | None
    faults: tuple[str, ...] = ()
    """The faults that are injected at set times, as `--fault` gives them."""
    fmu: str = ""
    """The name and the hash of the FMU, if one is the plant."""

    def __str__(self) -> str:
        rig = "the nominal twin" if self.variation is None else f"the twin with variation {self.variation}"
        noise = f", with noise seed {self.seed}"
        if self.fmu:
            rig = f"the FMU {self.fmu}" + ("" if self.variation is None else f" with variation {self.variation}")
            noise = ""
        faults = f", with the faults {', '.join(self.faults)}" if self.faults else ""
        return f"{rig}, over {self.protocol or 'its own protocols'}{noise}{faults}"


@dataclass(frozen=True)
class RunRecord:
    """What a run is. A folder is resumed with the same record, apart from more days and a service's edits."""

    software: str
    plant_text: str
    plant: Plant
    start: date
    days: int | None
    """The length of the run. It is None for a service with no end."""
    simulation: SimulationOptions | None
    id: str = ""
    is_service: bool = False
    strategy: StrategyName = "replay"
    log_name: str = ""
    """The name of the logger's file, if the measurements come from a logger and not from a run."""
    has_console: bool = False
    is_shadow: bool = False
    """Whether the run only reads, plans and records."""
    versions: tuple[PlantVersion, ...] = ()
    """The versions of the plant file up to `plant_text`, oldest first. It is empty if the file was never edited."""
    replaced_by: PlantVersion | None = None
    """The version after `plant_text`, in a record that `as_of_version` has returned."""
    user_file: UserFile | None = None
    """The controller, the schedule or the test sequence that the user has supplied."""
    earlier_user_files: tuple[UserFile, ...] = ()
    """The controllers that a service had before `user_file`, oldest first."""
    is_under_test: bool = False
    """Whether every interlock applies, and the journal records when the control was overruled."""
    has_outside_controller: bool = False
    """Whether `portici sim` has recorded the run, while another program drove the twin."""

    @property
    def is_simulated(self) -> bool:
        """Whether the readings come from a twin, an FMU or the user's own simulator."""
        return self.simulation is not None or (self.plant.the_rig().clock is not None and not self.log_name)

    @property
    def is_sequence(self) -> bool:
        """Whether the run carries out a test sequence, and so has no plans."""
        return self.user_file is not None and self.user_file.kind == "sequence"

    @property
    def control_name(self) -> str:
        """What has decided the set-points, as a phrase."""
        if self.has_outside_controller:
            return "an outside controller"
        return str(self.user_file or f"the {self.strategy} strategy")

    @property
    def follows_own_strategy(self) -> bool:
        """Whether `strategy` has made the plans that were followed, or offered to the user's controller."""
        is_given = self.user_file is not None and self.user_file.kind != "controller"
        return not (self.log_name or self.has_outside_controller or is_given)

    @property
    def command_names(self) -> list[str]:
        """The columns of the journal's commands."""
        return ControlLaw(self.driven_plant).recorded_names() + ([OVERRULED_COLUMN] if self.is_under_test else [])

    @property
    def driven_plant(self) -> Plant:
        """The plant with the interlocks and the strategy that apply to this run. In shadow mode it has no actuator."""
        is_on_hardware = self.simulation is None and not self.log_name
        is_in_service = self.is_service or is_on_hardware or self.has_console or self.is_under_test
        plant = self.plant.for_run(is_in_service=is_in_service, strategy=self.strategy)
        return watched_only(plant) if self.is_shadow else plant

    @property
    def version_number(self) -> int:
        """The number of the version of the plant file that `plant_text` holds. The first has number 1."""
        return len(self.versions) or 1

    @property
    def comparable_span(self) -> tuple[float, float]:
        """The UTC times between which the plant had the components and the meters of `plant`."""
        return self._first_comparable_version.since, self.replaced_by.since if self.replaced_by else math.inf

    @property
    def comparable_plan_ids(self) -> range:
        """The row numbers of the plans that were made within `comparable_span`."""
        end = self.replaced_by.first_plan_id if self.replaced_by else ALL_IDS.stop
        return range(self._first_comparable_version.first_plan_id, end)

    @property
    def _first_comparable_version(self) -> PlantVersion:
        changes = (version for version in reversed(self.versions) if not version.keeps_structure)
        return next(changes, PlantVersion(since=0.0, text=self.plant_text))

    def as_of_version(self, number: int) -> "RunRecord":
        """Return the record of the time until a version of the plant file was replaced. The first has number 1."""
        count = self.version_number
        if not 1 <= number <= count:
            raise BadInputError(f"--plant-version: there is no version {number}; the last is {count}")
        if number == count:
            return self
        version = self.versions[number - 1]
        return replace(
            self,
            plant=version.plant,
            plant_text=version.text,
            versions=self.versions[:number],
            replaced_by=self.versions[number],
        )

    def before(self, instant: float) -> "RunRecord":
        """Return the record with the version of the plant file that applied just before a UTC time."""
        return self.as_of_version(max(sum(version.since < instant for version in self.versions), 1))

    @property
    def span(self) -> tuple[float, float]:
        """The start and the end of the run, in UTC seconds."""
        zone = self.plant.site.zone
        ends = midnight(self.start + timedelta(days=self.days), zone) if self.days else math.inf
        return midnight(self.start, zone), ends

    @property
    def devices(self) -> str:
        """The devices or the twin that the run drives, as text."""
        if self.log_name:
            return self.log_name
        if self.simulation:
            return str(self.simulation)
        devices = ", ".join(f"{name} ({address})" for name, address in device_addresses(self.plant).items())
        return f"the simulator {devices}" if self.is_simulated else devices

    def to_facts(self) -> dict[str, Any]:
        """Return the record as facts for a new journal."""
        return {
            "software": self.software,
            "plant_file": self.plant_text,
            "start": self.start.isoformat(),
            "days": self.days,
            "simulation": asdict(self.simulation) if self.simulation else None,
            "devices": self.devices,
            "id": self.id,
            "service": self.is_service,
            "strategy": self.strategy,
            "console": self.has_console,
            "shadow": self.is_shadow,
            "plant_versions": [asdict(version) for version in self.versions],
            "user_file": asdict(self.user_file) if self.user_file else None,
            "earlier_user_files": [asdict(each) for each in self.earlier_user_files],
            "under_test": self.is_under_test,
            "outside_controller": self.has_outside_controller,
        }

    @classmethod
    def read(cls, journal: Journal) -> "RunRecord":
        """Return the record that a journal stores."""
        facts = journal.facts()
        try:
            return cls(
                software=facts["software"],
                plant_text=facts["plant_file"],
                plant=parse_plant(facts["plant_file"], f"the plant file in {journal.path}"),
                start=date.fromisoformat(facts["start"]),
                days=facts["days"],
                simulation=_simulation_options(facts["simulation"]) if facts["simulation"] else None,
                id=facts.get("id", ""),
                is_service=facts.get("service", False),
                strategy=facts.get("strategy", "replay"),
                has_console=facts.get("console", False),
                is_shadow=facts.get("shadow", False),
                versions=tuple(PlantVersion(**version) for version in facts.get("plant_versions", ())),
                user_file=UserFile(**facts["user_file"]) if facts.get("user_file") else None,
                earlier_user_files=tuple(UserFile(**each) for each in facts.get("earlier_user_files", ())),
                is_under_test=facts.get("under_test", False),
                has_outside_controller=facts.get("outside_controller", False),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise JournalError(f"{journal.path}: the description of its run is damaged ({error})") from None


def _simulation_options(stored: dict[str, Any]) -> SimulationOptions:
    return replace(SimulationOptions(**stored), faults=tuple(stored.get("faults", ())))


def device_addresses(plant: Plant) -> dict[str, str]:
    """Return the protocol and the address of each connection, as text."""
    return {
        name: f"{each.protocol} {protocol_of(each).describe_device(each)}" for name, each in plant.connection.items()
    }


def read_plans(
    journal: Journal, plant: Plant, *, last: int = -1, since: float = 0.0, until: float = math.inf, ids: range = ALL_IDS
) -> list[Plan]:
    """Return the plans that were recorded between two UTC times. `last` limits them to that many of the newest."""
    try:
        records = journal.plans(last=last, since=since, until=until, ids=ids)
        return [Plan.from_record(record, plant.site.zone) for _, record in records]
    except (KeyError, TypeError, ValueError) as error:
        raise JournalError(f"{journal.path}: its plans are damaged ({error})") from None
