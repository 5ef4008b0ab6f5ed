"""The codes by which ENTSO-E knows the bidding zones."""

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
_GME_NAMES = ("NORD", "CNOR", "CSUD", "SUD", "CALA", "SICI", "SARD")
_CODES = {name.upper(): code for name, code in ZONES.items()} | dict(zip(_GME_NAMES, ZONES.values(), strict=False))


def zone_code(name: str) -> str | None:
    """A code stands for itself."""
    return _CODES.get(name.upper(), name if re.fullmatch(r"\d\dY[A-Z0-9-]{13}", name) else None)


def zone_name(code: str) -> str:
    return next((name for name, known in ZONES.items() if known == code), code[:20])
