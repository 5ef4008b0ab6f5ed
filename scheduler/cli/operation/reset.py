"""The `reset` command."""

from pathlib import Path

from scheduler.cli.terminal import say
from scheduler.plant.loader import load_plant_file
from scheduler.service.reset import reset_equipment


def reset_command(config: Path, name: str) -> None:
    """Reset a latched interlock or a failed unit, and print the result."""
    say(reset_equipment(load_plant_file(config), name))
