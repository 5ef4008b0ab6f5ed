"""What a journal says about its own run."""

from dataclasses import asdict, dataclass
from datetime import date, timedelta
from typing import Any

from drivers.journal import Journal, JournalError
from scheduler.planning.plan import Plan
from scheduler.plant.loading import parse_plant
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import midnight

JOURNAL_NAME = "journal.sqlite"


@dataclass(frozen=True)
class Simulation:
    protocol: str
    seed: int
    variation: int | None

    def __str__(self) -> str:
        rig = "the nominal twin" if self.variation is None else f"the twin with variation {self.variation}"
        return f"{rig}, over {self.protocol}, with noise seed {self.seed}"


@dataclass(frozen=True)
class RunRecord:
    software: str
    plant_text: str
    plant: Plant
    start: date
    days: int
    simulation: Simulation | None

    @property
    def span(self) -> tuple[float, float]:
        zone = self.plant.site.zone
        return midnight(self.start, zone), midnight(self.start + timedelta(days=self.days), zone)

    @property
    def devices(self) -> str:
        """What the run drives."""
        if self.simulation:
            return str(self.simulation)
        return ", ".join(
            f"{name} ({each.protocol} {each.address}, device {each.device_id})"
            for name, each in self.plant.connection.items()
        )

    def to_facts(self) -> dict[str, Any]:
        return {
            "software": self.software,
            "plant_file": self.plant_text,
            "start": self.start.isoformat(),
            "days": self.days,
            "simulation": asdict(self.simulation) if self.simulation else None,
            "devices": self.devices,
        }

    @classmethod
    def read(cls, journal: Journal) -> "RunRecord":
        facts = journal.facts()
        try:
            return cls(
                facts["software"],
                facts["plant_file"],
                parse_plant(facts["plant_file"], f"the plant file in {journal.path}"),
                date.fromisoformat(facts["start"]),
                facts["days"],
                Simulation(**facts["simulation"]) if facts["simulation"] else None,
            )
        except (KeyError, TypeError, ValueError) as error:
            raise JournalError(f"{journal.path}: its facts are damaged ({error})") from None


def read_plans(journal: Journal, plant: Plant) -> list[Plan]:
    try:
        return [Plan.from_record(record, plant.site.zone) for _, record in journal.plans()]
    except (KeyError, TypeError, ValueError) as error:
        raise JournalError(f"{journal.path}: its plans are damaged ({error})") from None
