"""Controls which tests can see the outside peers: other people's programs, and the public data.

Only a test with the marker `peer` sees them. Every other test runs as it would on a machine with only Python, so a
forgotten marker fails in CI and not on a newcomer's machine. With `--hide-peers`, no test sees them.
"""

import os
import shutil
from pathlib import Path

import pytest

# socat is no peer of ours. It is hidden so that nothing comes to depend on it unnoticed.
PEER_PROGRAMS = {
    "cbc",
    "chromium",
    "curl",
    "gcc",
    "glpsol",
    "influxd",
    "mbpoll",
    "nginx",
    "node",
    "omc",
    "openssl",
    "pkg-config",
    "socat",
    "systemd-analyze",
}
# .ci/run unpacks InfluxDB and nginx here, because installing their packages would start a server. OpenModelica has a
# folder of its own.
UNPACKED_PROGRAMS = [
    str(Path(__file__).parents[1] / ".peers" / name) for name in ("usr/bin", "usr/sbin", "modelica/bin")
]


def peer(program):
    """Return the path of an outside program, or skip the test."""
    assert program in PEER_PROGRAMS, f"add {program} to PEER_PROGRAMS"
    return shutil.which(program) or pytest.skip(f"{program} is not installed; .ci/run installs it")


def peer_file(path):
    """Skip the test unless a file of an outside package is installed and visible."""
    if not (os.environ.get("PORTICI_PEERS_VISIBLE") and path.exists()):
        pytest.skip(f"{path.name} is not installed; .ci/run installs it")


def public_data(name):
    """Return the path of a file of public data, or skip the test."""
    if not (folder := os.environ.get("PORTICI_DATA")):
        pytest.skip("PORTICI_DATA does not name the folder of public data, which is not ours to ship")
    return Path(folder).resolve() / name


class PeerAccess:
    """Switches this process and its children between the full environment and one without peers."""

    def __init__(self, scratch_folder):
        path = os.environ["PATH"]
        self._with_peers = {
            "PATH": os.pathsep.join([path, *UNPACKED_PROGRAMS]),
            "PORTICI_DATA": os.environ.get("PORTICI_DATA", ""),
            "PORTICI_PEERS_VISIBLE": "1",
        }
        self._without_peers = {
            "PATH": _path_without_peers(path, scratch_folder),
            "PORTICI_DATA": "",
            "PORTICI_PEERS_VISIBLE": "",
        }

    def set_visible(self, is_visible):
        os.environ.update(self._with_peers if is_visible else self._without_peers)


def _path_without_peers(path, scratch_folder):
    """Replace each folder on the path that holds a peer with a folder of links to its other programs."""
    folders = []
    for number, folder in enumerate(map(Path, path.split(os.pathsep))):
        if any((folder / program).exists() for program in PEER_PROGRAMS):
            links = scratch_folder / str(number)
            links.mkdir()
            for program in folder.absolute().iterdir():
                if program.name not in PEER_PROGRAMS:
                    (links / program.name).symlink_to(program)
            folder = links
        folders.append(str(folder))
    return os.pathsep.join(folders)
