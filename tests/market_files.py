"""Price files in the markets' layouts, and a mock of ENTSO-E's API. The prices are made up."""

from contextlib import contextmanager
from datetime import UTC, datetime
from urllib.parse import parse_qsl, urlsplit

from tests.support import ROME, http_stub
from tests.table_forms import slots_of

NORTH = "10Y1001A1001A73I"
TOKEN = "very-secret-token"


def prices_of(day, minutes=60):
    """Return a day's prices in EUR/MWh, with a zero, a negative price, and repeats for curve A03 to leave out."""
    count = len(slots_of(day, days=1, minutes=minutes))
    return [(index // 2 * 13 + int(day[-2:])) % 97 * 1.25 - 5 * 1.25 for index in range(count)]


def entsoe_series(day, minutes=60, curve="A01", prices=None, zone=NORTH, auction=None, contract="A01"):
    slots = slots_of(day, days=1, minutes=minutes)
    prices = prices or prices_of(day, minutes)
    start, end = (f"{each.astimezone(UTC):%Y-%m-%dT%H:%MZ}" for each in (slots[0].start, slots[-1].end))
    points = "".join(
        f"<Point><position>{index + 1}</position><price.amount>{price}</price.amount></Point>"
        for index, price in enumerate(prices)
        if price is not None and (curve == "A01" or not index or price != prices[index - 1])
    )
    tag = "classificationSequence_AttributeInstanceComponent.position"
    return (
        f"<TimeSeries><in_Domain.mRID>{zone}</in_Domain.mRID>"
        f"<contract_MarketAgreement.type>{contract}</contract_MarketAgreement.type>"
        "<currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
        f"{f'<{tag}>{auction}</{tag}>' if auction else ''}<curveType>{curve}</curveType><Period><timeInterval>"
        f"<start>{start}</start><end>{end}</end></timeInterval><resolution>PT{minutes}M</resolution>{points}"
        "</Period></TimeSeries>"
    )


def entsoe_xml(*series):
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n<Publication_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-3:'
        f'publicationdocument:7:3"><type>A44</type>{"".join(series)}</Publication_MarketDocument>'
    ).encode()


def acknowledgement(text):
    return (
        '<?xml version="1.0"?><Acknowledgement_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-1:'
        f'acknowledgementdocument:7:0"><Reason><code>999</code><text>{text}</text></Reason>'
        "</Acknowledgement_MarketDocument>"
    ).encode()


def entsoe_older_csv(day, minutes=60):
    lines = ['"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|IT-North"']
    for slot, price in zip(slots_of(day, days=1, minutes=minutes), prices_of(day, minutes), strict=True):
        lines.append(f'"{slot.wall:%d.%m.%Y %R} - {slot.wall_end:%d.%m.%Y %R}","{price:.2f}","EUR"')
        if slot.end.utcoffset() > slot.start.utcoffset():
            lines.append(f'"{slot.wall:%d.%m.%Y} 02:00 - {slot.wall:%d.%m.%Y} 03:00","",""')
    return "\n".join(lines).encode()


def entsoe_newer_csv(day, minutes=60):
    def shown(moment):
        return f"{moment:%d/%m/%Y %T}" + (f" ({moment:%Z})" if 1 <= moment.hour <= 3 else "")

    lines = ['"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (CET/CEST)"']
    for slot, price in zip(slots_of(day, days=1, minutes=minutes), prices_of(day, minutes), strict=True):
        interval = f"{shown(slot.start)} - {shown(slot.end)}"
        for auction, auction_price in ((1, price), (2, 999)):
            lines.append(f'"{interval}","BZN|DE-LU","Sequence {auction}","{auction_price:.2f}",""')
    return "\n".join(lines).encode()


def gme_xml(day, minutes=60, market="MGP", prices=None):
    tag = "Prezzi" if minutes == 60 else "Prezzi15"
    rows = []
    for index, price in enumerate(prices or prices_of(day, minutes)):
        period = "" if minutes == 60 else f"<Periodo>{index + 1}</Periodo><Granularity>PT15</Granularity>"
        cells = f"<PUN>{price + 1:.6f}</PUN><NAT>0,000000</NAT><NORD>{price:.6f}</NORD>".replace(".", ",")
        rows.append(
            f"<{tag}><Data>{day.replace('-', '')}</Data><Mercato>{market}</Mercato>"
            f"<Ora>{index * minutes // 60 + 1}</Ora>{period}{cells}</{tag}>"
        )
    schema = f'<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema"><xs:element name="{tag}" /></xs:schema>'
    return f'<?xml version="1.0" standalone="yes"?>\n<NewDataSet>{schema}{"".join(rows)}</NewDataSet>'.encode()


def gme_sheet(day, minutes=60):
    period = [] if minutes == 60 else ["Periodo\n/Period"]
    rows = [
        [int(day.replace("-", "")), index * minutes // 60 + 1, *[index + 1] * len(period), price + 1, price]
        for index, price in enumerate(prices_of(day, minutes))
    ]
    return [["Data/Date\n(YYYYMMDD)", "Ora\n/Hour", *period, "PUN", "NORD"], *rows]


@contextmanager
def entsoe_api(published):
    """Serve the published days on loopback. The server sends its `next_responses` first, and records its `queries`."""

    def answer(_, path, __):
        query = dict(parse_qsl(urlsplit(path).query))
        server.queries.append(query)
        if server.next_responses:
            return server.next_responses.pop(0)
        if query.get("securityToken") != TOKEN:
            return 401, b"<html>Unauthorized</html>"
        first, last = (
            datetime.strptime(query[key] + "Z", "%Y%m%d%H%M%z").astimezone(ROME).date().isoformat()
            for key in ("periodStart", "periodEnd")
        )
        days = [day for day in published if first <= day < last]
        if not days or (query["documentType"], query["in_Domain"], query["out_Domain"]) != ("A44", NORTH, NORTH):
            return server.no_data_status, acknowledgement("No matching data found for Data item ENERGY_PRICES")
        return 200, entsoe_xml(*(entsoe_series(day, curve="A03") for day in days))

    with http_stub(answer) as server:
        server.queries = []
        server.next_responses = []
        server.no_data_status = 200
        yield server
