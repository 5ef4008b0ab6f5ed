"""Prepares the price table that ENTSO-E's web site exports, in its older or its newer layout, for reading."""

import re
from dataclasses import replace

import numpy as np

from scheduler.errors import BadInputError
from scheduler.plant.values.profile import FileProfile
from scheduler.series.markets.entsoe_document import choose_auction
from scheduler.series.tables.table import Table, matching_columns


def is_export(table: Table) -> bool:
    """Return whether a table is from ENTSO-E, whose first column is the market time unit (MTU)."""
    return table.header[0].startswith("MTU")


def prepare_export(table: Table, profile: FileProfile) -> tuple[Table, FileProfile, list[str]]:
    """Return the rows of one auction, the profile with ENTSO-E's conventions as defaults, and notes for the user."""
    settings: dict[str, object] = {"date_order": profile.date_order or "day-first"}
    if not profile.time_column:
        settings["time_column"] = table.header[0]
    if table.separator == ",":
        settings["decimal"] = profile.decimal or "."
    price_columns = matching_columns("Day-ahead Price", table.header)
    if profile.column is None and price_columns:
        settings["column"] = price_columns[0] + 1
    # A Currency column takes precedence over the currency in the header of the prices.
    for column in matching_columns("Currency", table.header):
        currency = next(iter(table.sample(column)), "")[:10]
        if currency.isalpha():
            table = replace(table, header=[re.sub(r"(?<=\[)\w+(?=/MWh)", currency, name) for name in table.header])
    notes: list[str] = []
    for column in matching_columns("Sequence", table.header):
        cells = table.cells(column)
        auction_by_cell = {cell: _auction_number(cell) for cell in set(cells)}
        wanted, notes = choose_auction(table.name, set(auction_by_cell.values()), profile.auction)
        table = table.select_rows(np.flatnonzero([auction_by_cell[cell] == wanted for cell in cells]))
        if not len(table):
            raise BadInputError(f"{table.name}: it has no prices of auction {wanted}; set auction to another number")
    return table, profile.model_copy(update=settings), notes


def _auction_number(cell: str) -> int:
    digit = re.search("[0-9]", cell)
    return int(digit[0]) if digit else 1
