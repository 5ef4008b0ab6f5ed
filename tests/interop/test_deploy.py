"""Checks the deployment files, as far as that is possible without a running systemd or Docker."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.peer_access import peer
from tests.support import ROOT

DEPLOY = ROOT / "deploy"


@pytest.mark.peer
def test_systemd_accepts_the_unit_and_finds_it_hardened(tmp_path):
    text = (DEPLOY / "portici.service").read_text().replace("/opt/portici/bin", str(Path(sys.executable).parent))
    unit = tmp_path / "portici.service"
    unit.write_text(text)
    verified = subprocess.run([peer("systemd-analyze"), "verify", unit], capture_output=True, text=True)
    assert (verified.returncode, [line for line in verified.stderr.splitlines() if "portici" in line]) == (0, [])
    subprocess.check_output(["systemd-analyze", "security", "--offline=true", "--threshold=25", unit])


def test_the_containers_publish_on_loopback_only_and_name_files_that_exist():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    assert [port.split(":")[0] for each in services.values() for port in each.get("ports", [])] == ["127.0.0.1"] * 3
    assert all((DEPLOY / volume.split(":")[0]).is_dir() for volume in services["grafana"]["volumes"][:2])
    copied = [
        name
        for line in re.findall(r"(?m)^COPY (.*) \S+$", (DEPLOY / "Dockerfile").read_text())
        for name in line.split()
    ]
    assert copied and all((ROOT / name).exists() for name in copied)
