"""The words that identify time columns in headers, mainly in English, Italian and German."""

import re

from scheduler.series.tables.table import BRACKETED, Table, normalise_name
from scheduler.series.timegrid import Floats
from scheduler.series.times.row_times import Labels
from scheduler.series.times.stamps import DAY_S


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


DATE_WORDS = _words("date data day giorno datum fecha")
TIME_WORDS = _words("time timestamp datetime zeit zeitstempel uhrzeit orario tempo epoch unix mtu elapsed t ts")
HOUR_WORDS = _words("hour hours ora ore stunde heure hora hr he")
QUARTER_WORDS = _words("quarter quarto viertelstunde")
PERIOD_WORDS = _words("period periodo interval intervallo") | QUARTER_WORDS
START_WORDS = _words("start from begin beginning inizio da dalle von beginn")
END_WORDS = _words("end ending stop to until fine alle bis ende endtime enddate endzeit intervallende")
# In other languages, a word marks an end only beside its partner, because it may also have another meaning.
_START_END_PAIRS = _words(
    "van/tot begin/eind begin/einde du/au de/à début/fin debut/fin inicio/fin desde/hasta início/fim inicio/fim "
    "fra/til från/till start/slut start/slutt od/do"
)
FILLER_WORDS = _words(
    "utc gmt cet cest local of in the e and del d delivery settlement interval stamp serial excel no number "
    "s sec seconds ms min minutes h days"
)
CALENDAR_WORDS = {
    "year": _words("year anno jahr yyyy"),
    "month": _words("month mese monat mo"),
    "day": _words("day giorno tag dy"),
    "minute": _words("minute minuto minuti"),
}
KNOWN_WORDS = DATE_WORDS | TIME_WORDS | HOUR_WORDS | PERIOD_WORDS | START_WORDS | END_WORDS | FILLER_WORDS


def header_words(header: str) -> set[str]:
    """Return the words of a header in lower case. CamelCase is split, and text in brackets is left out."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=UTC)", " ", BRACKETED.sub(" ", header[:200]))
    return set(re.findall(r"[^\W\d_]+", normalise_name(spaced)))


def are_start_and_end(first: str, second: str) -> bool:
    """Return whether two headers differ only in a pair of words for the start and the end, such as "Van" and "Tot"."""
    first_words = header_words(first)
    second_words = header_words(second)
    return f"{' '.join(first_words - second_words)}/{' '.join(second_words - first_words)}" in _START_END_PAIRS


def header_says_end(table: Table, column: int) -> bool:
    """Return whether a column's header says that its times are ends. A "to" inside a sentence does not count."""
    text = f"{table.header[column]} {table.subheader[column]}"
    words = header_words(re.sub(r"[(\[]", " ", text))
    is_sentence = not (words <= KNOWN_WORDS or re.search(r"(?i)(to|alle)\W*$", text))
    end_words = END_WORDS - {"to", "alle"} if is_sentence else END_WORDS
    return bool(words & end_words) and not words & START_WORDS


def time_of_day_labels(table: Table, column: int, time_of_day: Floats) -> Labels | None:
    """Return "end" if the header says so, or if the times reach 24:00 and never show 00:00. Otherwise return None."""
    if header_says_end(table, column) or (time_of_day.max() == DAY_S and time_of_day.min() > 0):
        return "end"
    return None
