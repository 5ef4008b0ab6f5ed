"""Tests `portici sim` with mbpoll, an independent Modbus client that uses libmodbus."""

import re
import subprocess

import pytest

from tests.peer_access import peer
from tests.support import eventually, served_twin

pytestmark = pytest.mark.slow


@pytest.fixture
def mbpoll(tmp_path):
    program = peer("mbpoll")
    with served_twin(tmp_path) as (_, plant):

        def poll(table, address, *values):
            """Return the value that was read. After a write or a failure, return the error text of mbpoll."""
            port = str(plant.connection["crio"].port)
            options = ["-m", "tcp", "-p", port, "-0", "-B", "-1", "-o", "10", "-t", table, "-r", str(address)]
            result = subprocess.run([program, *options, "127.0.0.1", *map(str, values)], capture_output=True, text=True)
            if result.returncode or values:
                return result.stderr.strip()
            return float(re.search(rf"\[{address}\]:\s+(\S+)", result.stdout)[1])

        yield poll


@pytest.mark.peer
def test_mbpoll_reads_a_thermocouple_and_starts_a_pump(mbpoll):
    assert mbpoll("3:float", 8) == pytest.approx(70, abs=0.5)
    assert mbpoll("3:float", 32) == 0
    assert mbpoll("4:float", 4, 60) == ""
    assert mbpoll("4:float", 4) == 60
    eventually(lambda: mbpoll("3:float", 32) > 0.05)


@pytest.mark.peer
def test_the_heater_needs_a_heartbeat(mbpoll):
    assert mbpoll("4", 10, 1) == ""
    scans = mbpoll("3", 37)
    eventually(lambda: mbpoll("3", 37) != scans)
    assert mbpoll("3", 36) == 0
    assert mbpoll("4", 11, 1) == ""
    eventually(lambda: mbpoll("3", 36) == 1)


@pytest.mark.peer
def test_wrong_requests_are_refused_and_change_nothing(mbpoll):
    assert "Illegal data value" in mbpoll("4:float", 0, 150)
    assert "Illegal data value" in mbpoll("4:float", 2, 50, 500)
    assert "Illegal data address" in mbpoll("4", 2, 17000)  # half of a float
    assert "Illegal data address" in mbpoll("3", 38)
    assert "Illegal function" in mbpoll("0", 0, 1)
    assert (mbpoll("4:float", 0), mbpoll("4:float", 2)) == (0, 0)
