"""The names of electricity bidding zones, and the EIC codes by which ENTSO-E identifies them."""

import re

ZONES = {
    "IT-North": "10Y1001A1001A73I",
    "IT-Centre-North": "10Y1001A1001A70O",
    "IT-Centre-South": "10Y1001A1001A71M",
    "IT-South": "10Y1001A1001A788",
    "IT-Calabria": "10Y1001C--00096J",
    "IT-Sicily": "10Y1001A1001A75E",
    "IT-Sardinia": "10Y1001A1001A74G",
    "AT": "10YAT-APG------L",
    "BE": "10YBE----------2",
    "CH": "10YCH-SWISSGRIDZ",
    "DE-LU": "10Y1001A1001A82H",
    "ES": "10YES-REE------0",
    "FR": "10YFR-RTE------C",
    "NL": "10YNL----------L",
}
# The names that the Italian market operator GME uses for the first seven zones above, in the same order.
_GME_NAMES = ("NORD", "CNOR", "CSUD", "SUD", "CALA", "SICI", "SARD")
_CODES = {name.upper(): code for name, code in ZONES.items()} | dict(zip(_GME_NAMES, ZONES.values(), strict=False))


def zone_code(name: str) -> str | None:
    """Return the EIC code of a bidding zone, or None if the name is unknown. An EIC code is returned unchanged."""
    is_eic_code = re.fullmatch(r"\d\dY[A-Z0-9-]{13}", name)
    return _CODES.get(name.upper(), name if is_eic_code else None)


def zone_name(code: str) -> str:
    """Return the name of the zone with this EIC code, or the first 20 characters of the code if it is unknown."""
    return next((name for name, known in ZONES.items() if known == code), code[:20])
