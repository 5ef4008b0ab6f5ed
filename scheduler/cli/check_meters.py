"""The part of `check` that says what a run will measure, how it balances, and which commands accept the file."""

from pathlib import Path

from scheduler.cli.terminal import say, show_list
from scheduler.control.balancing.balancer import balancing_order
from scheduler.metering.basis import basis_of_totals
from scheduler.metering.coverage import best_further_meter, expected_origins
from scheduler.plant.metered import emulated_buses, metered_levels
from scheduler.plant.plant import Plant
from scheduler.plant.rig_units import has_own_supply
from scheduler.plant.shadow import has_nothing_to_drive
from scheduler.service.run.simulators import simulator_issues, simulator_notes

_MAX_NAMED = 6


def show_metering(plant: Plant) -> None:
    """Print the basis that each total will have, and the one sensor that would add most."""
    say()
    bases = basis_of_totals(plant, expected_origins(plant))
    show_list(["Total", "Basis in a run"], [[key, basis] for key, basis in bases.items()])
    if advice := best_further_meter(plant):
        improved = ", ".join(f"{key} {basis}" for key, basis in list(advice.improved.items())[:_MAX_NAMED])
        say(f"The meter that would add most is `{advice.key}` for {advice.component}. It would make {improved}.")
    if unmeasured := [name for name in plant.storage if name not in metered_levels(plant)]:
        say(f"No meter gives the level of {', '.join(unmeasured)}, so plans cannot start from the real level.")


def show_operation(plant: Plant, folder: Path) -> None:
    """Print the order in which differences are taken up, and what a run or the twin would refuse."""
    rig = plant.the_rig()
    if rig.strategy == "adaptive" and rig.adaptive.balance:
        for bus, participants in balancing_order(plant).items():
            say(f"A difference on {bus} is taken up in this order: {', '.join(each.name for each in participants)}.")
    for bus in dict.fromkeys(demand.bus for demand in plant.demand.values()):
        if not (has_own_supply(plant, bus) or bus in emulated_buses(plant)):
            say(f"Nothing on {bus} makes up a shortage by itself, so a load above its forecast is not served or seen.")
    if has_nothing_to_drive(plant):
        say("No actuator follows the plan, so `run` and `serve` need --shadow.")
    for key, message in simulator_issues(plant, folder)[:_MAX_NAMED]:
        say(f"For the twin, {key}: {message}")
    for note in simulator_notes(plant, folder) if plant.twin.fmu else ():
        say(note)
