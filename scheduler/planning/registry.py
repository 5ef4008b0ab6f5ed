"""The registry that joins each table of components to its equations and its audit.

A kind of component has three parts, in three files of the same name:

    scheduler/plant/components/X.py            its declaration   (`ComponentDeclaration`)
    scheduler/planning/milp/components/X.py    its equations     (`ComponentEquations`)
    scheduler/planning/audit/components/X.py   its audit         (`ComponentAudit`)

Its field in `Plant` names the declaration, and its entry here names the other two. The audit must not import the
model, so the registry stands above both and gives each of them its own part. See docs/how-to/add-a-component.md.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from scheduler.planning.audit.components import ComponentAudit
from scheduler.planning.audit.components.boiler import check_boiler
from scheduler.planning.audit.components.chp import check_chp
from scheduler.planning.audit.components.converter import check_converter
from scheduler.planning.audit.components.deferrable import check_deferrable
from scheduler.planning.audit.components.demand import check_demand, check_dump
from scheduler.planning.audit.components.heat_pump import check_chiller, check_heat_pump
from scheduler.planning.audit.components.limit import check_limit
from scheduler.planning.audit.components.peak_charge import check_peak_charge
from scheduler.planning.audit.components.pipe import check_pipe
from scheduler.planning.audit.components.renewable import check_renewable
from scheduler.planning.audit.components.storage import check_storage
from scheduler.planning.audit.components.trade import check_grid, check_trade
from scheduler.planning.audit.schedule import audit_schedule
from scheduler.planning.milp.components import ComponentEquations
from scheduler.planning.milp.components.boiler import add_boiler
from scheduler.planning.milp.components.chp import add_chp
from scheduler.planning.milp.components.converter import add_converter
from scheduler.planning.milp.components.deferrable import add_deferrable
from scheduler.planning.milp.components.demand import add_demand, add_dump
from scheduler.planning.milp.components.heat_pump import add_absorption_chiller, add_chiller, add_heat_pump
from scheduler.planning.milp.components.limit import add_limit
from scheduler.planning.milp.components.peak_charge import add_peak_charge
from scheduler.planning.milp.components.pipe import add_pipe
from scheduler.planning.milp.components.renewable import add_renewable
from scheduler.planning.milp.components.storage import add_storage
from scheduler.planning.milp.components.trade import add_grid, add_purchase, add_sale
from scheduler.planning.milp.network import Network
from scheduler.planning.plan import Columns
from scheduler.planning.window import Window


@dataclass(frozen=True)
class ComponentKind:
    """The equations and the audit of the components in one table of the plant file."""

    table: str
    """The name of the table, which is also the name of its field in `Plant`."""
    equations: ComponentEquations[Any]
    audit: ComponentAudit[Any]


COMPONENT_KINDS = (
    ComponentKind("demand", equations=add_demand, audit=check_demand),
    ComponentKind("deferrable", equations=add_deferrable, audit=check_deferrable),
    ComponentKind("chp", equations=add_chp, audit=check_chp),
    ComponentKind("boiler", equations=add_boiler, audit=check_boiler),
    ComponentKind("heat_pump", equations=add_heat_pump, audit=check_heat_pump),
    ComponentKind("chiller", equations=add_chiller, audit=check_chiller),
    ComponentKind("absorption_chiller", equations=add_absorption_chiller, audit=check_chiller),
    ComponentKind("converter", equations=add_converter, audit=check_converter),
    ComponentKind("pv", equations=add_renewable, audit=check_renewable),
    ComponentKind("collector", equations=add_renewable, audit=check_renewable),
    ComponentKind("wind", equations=add_renewable, audit=check_renewable),
    # A water tank reads the columns of the units that feed it, so every unit and source comes before this line.
    ComponentKind("storage", equations=add_storage, audit=check_storage),
    ComponentKind("pipe", equations=add_pipe, audit=check_pipe),
    ComponentKind("purchase", equations=add_purchase, audit=check_trade),
    ComponentKind("sale", equations=add_sale, audit=check_trade),
    ComponentKind("dump", equations=add_dump, audit=check_dump),
    # The grid needs every other flow of electricity before it, and peak charges and limits need all flows.
    ComponentKind("grid", equations=add_grid, audit=check_grid),
    ComponentKind("peak_charge", equations=add_peak_charge, audit=check_peak_charge),
    ComponentKind("limit", equations=add_limit, audit=check_limit),
)
"""Every kind of component, in the order in which the model is built."""

BUILDERS = {kind.table: kind.equations for kind in COMPONENT_KINDS}
_AUDITS = {kind.table: kind.audit for kind in COMPONENT_KINDS}


def build_network(window: Window) -> Network:
    """Return a model with every component's equations. The caller balances the buses and sets the goals."""
    return add_components(Network(window), BUILDERS)


def add_components(network: Network, tables: Iterable[str]) -> Network:
    """Add the equations of the components in the given tables, in that order, and return the network."""
    for table in tables:
        add_equations = BUILDERS[table]
        for key, name, component in network.plant.components_in(table):
            add_equations(network, key, name, component)
    return network


def audit(
    window: Window, columns: Columns, stated: Mapping[str, float], *, continues_after_window: bool = False
) -> list[str]:
    """Return a message for each fault in a schedule. The list is empty if the schedule is valid.

    `stated` holds the totals that are claimed for the accounts. With `continues_after_window`, later credits
    may still bring the account of an unfinished period under its limit.
    """
    return audit_schedule(window, columns, stated, audits=_AUDITS, continues_after_window=continues_after_window)
