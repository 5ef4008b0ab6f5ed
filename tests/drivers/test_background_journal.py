"""The journal's writer thread, on a disk that stalls or fails."""

import threading
from unittest.mock import Mock

import pytest

from drivers import background_journal
from drivers.background_journal import BackgroundJournal
from drivers.journal import Event, Journal, JournalError
from drivers.points import Scan
from scheduler.control import recorder
from tests.support import eventually


@pytest.fixture
def journal(tmp_path):
    with Journal.create(tmp_path / "journal.sqlite", points=["a"], commands=["b"], facts={}) as created:
        created.add_event(Event(time=0, kind="start", source="run", message=""))
        yield created


@pytest.fixture
def disk(monkeypatch):
    """While this event is clear, a commit on another thread does not return."""
    is_working = threading.Event()
    commit = Journal.commit

    def commit_when_working(journal):
        if threading.current_thread() is not threading.main_thread():
            is_working.wait()
        commit(journal)

    monkeypatch.setattr(Journal, "commit", commit_when_working)
    yield is_working
    is_working.set()


def test_a_stalled_disk_gives_an_alarm_past_the_journal_and_loses_nothing(journal, disk, monkeypatch):
    monkeypatch.setattr(recorder, "_SLOW_DISK_S", 0.0)
    delayed = []
    with BackgroundJournal(journal) as writer:
        recording = recorder.Recorder(writer, observer=Mock())
        recording.on_delayed_alarm = lambda row_id, event: delayed.append((row_id, event.source))
        recording.event(Event(time=0, kind="trip", source="early", message=""))
        for second in range(3):
            recording.cycle(second, Scan({"a": second}), {"b": 1}, written=True)
            recording.commit(second, state=None, is_urgent=True)
        recording.event(Event(time=3, kind="trip", source="jacket", message=""))
        recording.commit(3, state=None)
        assert (delayed, journal.span()) == ([(2, "early"), (3, "journal"), (4, "jacket")], None)
        disk.set()
    assert list(journal.readings(["a"], 0, 9).values["a"]) == [0, 1, 2]
    assert [(row["id"], row["source"]) for row in journal.rows_after("events", row_id=1, max_rows=9)] == delayed


def test_a_disk_that_stalls_for_too_long_is_a_failure(journal, disk, monkeypatch):
    monkeypatch.setattr(background_journal, "MAX_DELAY_S", 0.0)
    with BackgroundJournal(journal) as writer:
        writer.commit()
        with pytest.raises(JournalError, match="has not stored anything"):
            writer.commit()
        disk.set()


def test_a_failed_write_is_raised_in_a_later_commit(journal, monkeypatch):
    monkeypatch.setattr(Journal, "add_plan", Mock(side_effect=JournalError("disk is full")))
    with pytest.raises(JournalError, match="disk is full"), BackgroundJournal(journal) as writer:
        writer.add_plan(0, {})
        eventually(writer.commit)
