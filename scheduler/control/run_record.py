"""What a journal says about its own run."""

import math
from dataclasses import asdict, dataclass
from datetime import date, timedelta
from typing import Any

from drivers.journal import Journal, JournalError
from scheduler.planning.plan import Plan
from scheduler.plant.loading import parse_plant
from scheduler.plant.plant import Plant
from scheduler.plant.rig import Strategy
from scheduler.series.timegrid import midnight

JOURNAL_NAME = "journal.sqlite"


@dataclass(frozen=True)
class Simulation:
    protocol: str | None
    """None for each connection's own."""
    seed: int
    variation: int | None

    def __str__(self) -> str:
        rig = "the nominal twin" if self.variation is None else f"the twin with variation {self.variation}"
        return f"{rig}, over {self.protocol or 'its own protocols'}, with noise seed {self.seed}"


@dataclass(frozen=True)
class RunRecord:
    software: str
    plant_text: str
    plant: Plant
    start: date
    days: int | None
    """None for a service with no end."""
    simulation: Simulation | None
    id: str = ""
    is_service: bool = False
    strategy: Strategy = "replay"
    log_name: str = ""
    """If it is no run of ours, the logger's file."""

    @property
    def driven_plant(self) -> Plant:
        return self.plant.as_driven(is_service=self.is_service, strategy=self.strategy)

    @property
    def span(self) -> tuple[float, float]:
        zone = self.plant.site.zone
        ends = midnight(self.start + timedelta(days=self.days), zone) if self.days else math.inf
        return midnight(self.start, zone), ends

    @property
    def devices(self) -> str:
        """What the run drives."""
        if self.log_name:
            return self.log_name
        if self.simulation:
            return str(self.simulation)
        return ", ".join(
            f"{name} ({each.protocol} {each.address}{'' if each.protocol == 'opcua' else f', device {each.device_id}'})"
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
            "id": self.id,
            "service": self.is_service,
            "strategy": self.strategy,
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
                facts.get("id", ""),
                facts.get("service", False),
                facts.get("strategy", "replay"),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise JournalError(f"{journal.path}: its facts are damaged ({error})") from None


def read_plans(
    journal: Journal, plant: Plant, last: int = -1, since: float = 0.0, until: float = math.inf
) -> list[Plan]:
    try:
        return [Plan.from_record(record, plant.site.zone) for _, record in journal.plans(last, since, until)]
    except (KeyError, TypeError, ValueError) as error:
        raise JournalError(f"{journal.path}: its plans are damaged ({error})") from None
