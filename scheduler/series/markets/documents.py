"""Detects which market an XML file is from, and reads its prices."""

from scheduler.errors import BadInputError
from scheduler.plant.values.profile import FileProfile
from scheduler.series.markets import entsoe_document, gme
from scheduler.series.markets.xml import parse_xml
from scheduler.series.parts import SeriesPart
from scheduler.series.sources import SourceFile


def read_market_xml(source: SourceFile, profile: FileProfile) -> list[SeriesPart]:
    """Return the prices in an XML file. If the profile sets `step`, return only those with that resolution."""
    root = parse_xml(source)
    if root.tag == "NewDataSet":
        parts = gme.read_prices(source.name, root, profile.column)
    elif root.tag.endswith("_MarketDocument"):
        parts = entsoe_document.read_prices(source.name, root, zone=str(profile.column or ""), auction=profile.auction)
    else:
        raise BadInputError(
            f"{source.name}: this XML file is not a price file from ENTSO-E or GME; save the data as CSV or .xlsx"
        )
    if profile.step is None:
        return parts
    return [part for part in parts if part.intervals.ends[0] - part.intervals.starts[0] == profile.step.total_seconds()]
