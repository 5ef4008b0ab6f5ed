"""The export to servers that answer as the documentation of InfluxDB 1, 2 and 3 describes, or that are no InfluxDB."""

import json
import os
import stat

import pytest

from drivers.forwarding import Forwarder, SinkError
from drivers.influx.settings import InfluxSettings
from drivers.influx.sink import InfluxSink
from drivers.journal import Journal
from drivers.points import Scan
from tests.support import http_stub, read_json

EXPIRED = (3, 4, 17)


def export(folder, answer):
    """Export 20 rows. Return the alarms, the closing message and the cursor."""
    path = folder / "journal.sqlite"
    if not path.exists():
        with Journal.create(path, points=["x"], commands=["y"], facts={}) as journal:
            for number in range(20):
                journal.add_readings(number, Scan({"x": number}))
            journal.commit()
    alarms = []

    def respond(_method, _path, body):
        status, message = answer([int(line.split("x=")[1].split()[0]) for line in body.decode().splitlines()])
        return status, json.dumps({"message": message}).encode() if message else b""

    with http_stub(respond) as server:
        sink = InfluxSink(InfluxSettings(url=server.url, bucket="rig"), folder, {"run": "a"})
        forwarder = Forwarder(path, sink, lambda _, message: alarms.append(message))
        forwarder.finish()
    cursor = folder / "influxdb.cursor.json"
    return alarms, forwarder.unsent, read_json(cursor) if cursor.exists() else None


@pytest.mark.parametrize(
    ("status", "message", "stores_the_rest"),
    [
        (422, "failure writing points to database: partial write: points beyond retention policy dropped={}", True),
        (400, "partial write of line protocol occurred", True),
        (400, "data in table readings is outside of the retention period", False),
        (400, "unable to parse 'readings': invalid field format", False),
    ],
)
def test_what_can_never_be_accepted_is_counted_and_the_rest_arrives(tmp_path, status, message, stores_the_rest):
    stored = set()

    def answer(numbers):
        dropped = set(numbers).intersection(EXPIRED)
        if stores_the_rest or not dropped:
            stored.update(set(numbers) - dropped)
        return (status, message.format(len(dropped))) if dropped else (204, "")

    (alarm,), closing, cursor = export(tmp_path, answer)
    assert stored == set(range(20)).difference(EXPIRED)
    assert ("rejected 3 points" in alarm, "rejected 3 points" in closing) == (True, True)
    assert cursor == {"format": 1, "sent": {"readings": 20}, "rejected": 3}
    assert export(tmp_path, answer) == ([], None, cursor)


@pytest.mark.parametrize(
    ("status", "message", "advice"),
    [
        (200, "a web page", "with no /api/v2"),
        (400, "Please specify either orgID or org", "status 400"),
        (401, "unauthorized", "status 401"),
        (404, "bucket not found", "status 404"),
        (413, "too large", "status 413"),
        (500, "partial write: timeout dropped=20", "status 500"),
    ],
)
def test_any_other_answer_does_not_move_the_cursor(tmp_path, status, message, advice):
    (alarm,), closing, cursor = export(tmp_path, lambda _: (status, message))
    assert (advice in alarm, "have not reached" in closing, cursor) == (True, True, None)


def test_a_batch_that_is_too_large_is_split(tmp_path):
    alarms, _, cursor = export(tmp_path, lambda numbers: (413, "too large") if len(numbers) > 6 else (204, ""))
    assert (alarms, cursor["sent"], cursor["rejected"]) == ([], {"readings": 20}, 0)


def test_the_cursor_is_on_the_disk_before_it_replaces_the_old_one(tmp_path, monkeypatch):
    synced = []

    def note(descriptor):
        status = os.fstat(descriptor)
        synced.append(("folder" if stat.S_ISDIR(status.st_mode) else status.st_size > 0, cursor.exists()))

    cursor = tmp_path / "influxdb.cursor.json"
    monkeypatch.setattr(os, "fsync", note)
    export(tmp_path, lambda _: (204, ""))
    assert synced == [(True, False), ("folder", True)]


def test_a_page_in_another_encoding_is_an_outage(tmp_path):
    with http_stub(lambda *_: (200, "Zugriff gewährt".encode("latin-1"))) as server:
        sink = InfluxSink(InfluxSettings(url=server.url, bucket="rig"), tmp_path, {"run": "a"})
        with pytest.raises(SinkError, match="does not come from InfluxDB"):
            sink.send("commands", [{"id": 1, "time": 0.0, "y": 1.0}])
