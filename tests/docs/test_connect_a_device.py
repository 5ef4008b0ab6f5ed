"""The guide from a vendor's register table to a checked connection, followed as it is written."""

import re
import shlex

import pytest

from tests.modbus_device import HabitualDevice, serving
from tests.support import ROOT, portici

GUIDE = (ROOT / "docs" / "how-to" / "connect-a-device.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", GUIDE)


def words(text):
    return " ".join(text.replace("─", "").split())


@pytest.mark.slow
def test_the_guide_for_a_modbus_device(tmp_path):
    device = HabitualDevice(inputs={0: 715, 1: 0, 2: 0x4239}, holding={0: 0})
    import_command, check_command = (shlex.split(block)[1:] for block in blocks("sh"))
    config = tmp_path / "config.toml"
    portici("init", "--example", "day-ahead", cwd=tmp_path)
    (tmp_path / "registers.csv").write_text(blocks("csv")[0], encoding="utf-8")
    with serving({1: device}) as server:
        connection = blocks("toml")[0].replace("192.0.2.10", "127.0.0.1").replace("502", str(server.port))
        points = portici(*import_command[:-2], cwd=tmp_path).stdout
        text = f"{config.read_text('utf-8')}\n{connection}{points}"
        config.write_text(text, encoding="utf-8")
        assert words(blocks("text")[0]) in words(portici(*check_command, cwd=tmp_path).stdout)

        text = text.replace('word_order = "big"', 'word_order = "little"\nwaive_heartbeat = true')
        config.write_text(text.partition("[sensor.power_set_point]")[0] + blocks("toml")[1], encoding="utf-8")
        shown = portici(*check_command, cwd=tmp_path).stdout
        assert ("electric_power 46.25 kW good" in words(shown), "Hint" in shown) == (True, False)
    assert {function for function, _, _ in device.requests} == {3, 4}
