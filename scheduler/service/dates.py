"""Reads a date that the user has typed."""

from datetime import date

from scheduler.errors import BadInputError


def parse_day(text: str) -> date:
    """Return the date in an ISO 8601 text, or raise BadInputError."""
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise BadInputError(f'"{text}" is not a date; write it like 2025-01-14') from None
    if not 1971 <= day.year <= 2150:
        raise BadInputError(f"{day} is not between the years 1971 and 2150")
    return day
