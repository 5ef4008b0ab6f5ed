import math
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from drivers.journal import Event, Journal, JournalError
from drivers.points import Fault, Quality, Scan

EVENT = Event(time=5, kind="trip", source="x", message="'; DROP TABLE events; --")


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "a run? #1" / "journal.sqlite"
    path.parent.mkdir()
    with Journal.create(path, points=["select", "b-1"], commands=["pump"], facts={"days": 2}) as journal:
        journal.add_readings(0, Scan({"select": 1.0, "b-1": 2.0}))
        journal.add_readings(5, Scan({"select": 3.0, "b-1": 850.0}, {"b-1": Fault(Quality.IMPLAUSIBLE, "")}))
        journal.add_commands(5, {"pump": 70}, written=True)
        journal.add_event(EVENT)
        journal.add_plan(0, {"gap": None})
        journal.commit()
        journal.add_readings(10, Scan({"select": 0.0, "b-1": 0.0}))
    return path


def test_only_committed_rows_are_read_back_and_the_journal_is_a_single_file(path):
    assert list(path.parent.iterdir()) == [path]
    with Journal.open(path) as journal:
        assert journal.facts() == {"days": 2}
        assert journal.span() == (0, 5)
        assert list(journal.plans()) == [(0, {"gap": None})]
        assert journal.events() == [EVENT]
        readings = journal.readings(["select", "b-1"], start=0, end=5)
    np.testing.assert_equal(readings.values, {"select": [1, 3], "b-1": [2, math.nan]})


def test_a_bad_reading_keeps_its_value_and_its_quality(path):
    with closing(sqlite3.connect(path)) as db:
        assert db.execute('SELECT "b-1", quality FROM readings').fetchall()[1] == (850, '{"b-1": "implausible"}')


def test_a_newer_format_is_refused(path):
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 3")
    with pytest.raises(JournalError, match="format 3, and this version reads 2"):
        Journal.open(path)


@pytest.mark.parametrize("content", [b"", b"time,value\n" * 100])
def test_a_file_that_is_not_a_journal_is_refused_and_not_changed(tmp_path, content):
    path = tmp_path / "journal.sqlite"
    path.write_bytes(content)
    with pytest.raises(JournalError, match="not a"):
        Journal.open(path, writable=True)
    assert path.read_bytes() == content
