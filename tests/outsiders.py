"""Starts independent programs on loopback, for the interoperability tests. .ci/run installs them."""

import json
import socket
import subprocess
from contextlib import contextmanager, suppress
from urllib.parse import parse_qsl, urlencode, urlsplit

import pytest
import urllib3

from tests.peer_access import peer
from tests.support import ROOT, eventually, http_stub

PEERS = ROOT / "tests" / "peers"


@contextmanager
def running(*command, **options):
    """Run a program while the context lasts, and yield its process."""
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, **options
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def node_command(script):
    """Return the command that runs a node-opcua script, or skip the test."""
    if not (PEERS / "node_modules" / "node-opcua").is_dir():
        pytest.skip("node-opcua is not installed; .ci/run installs it")
    return peer("node"), PEERS / script


def libmodbus_meter(folder):
    """Compile a Modbus server that uses libmodbus and return its path, or skip the test."""
    flags = subprocess.run([peer("pkg-config"), "--cflags", "--libs", "libmodbus"], capture_output=True, text=True)
    if flags.returncode:
        pytest.skip("libmodbus-dev is not installed; .ci/run installs it")
    subprocess.check_call([peer("gcc"), PEERS / "meter.c", "-o", folder / "meter", *flags.stdout.split()])
    return folder / "meter"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def influxdb(folder):
    """Run InfluxDB 1.6 behind a proxy that adds the write API of version 2. Yield it, with `query` and `write`."""
    influxd = peer("influxd")
    address = f"127.0.0.1:{free_port()}"
    config = folder / "influxdb.conf"
    config.write_text(
        f'reporting-enabled = false\nbind-address = "127.0.0.1:0"\n[meta]\ndir = "{folder}/meta"\n'
        f'[data]\ndir = "{folder}/data"\nwal-dir = "{folder}/wal"\n[monitor]\nstore-enabled = false\n'
        f'[http]\nbind-address = "{address}"\n'
    )

    def forward(method, path, body):
        if path.startswith("/api/v2/write"):
            parameters = dict(parse_qsl(urlsplit(path).query))
            path = "/write?" + urlencode({"db": parameters["bucket"], "precision": parameters["precision"]})
        response = urllib3.request(method, f"http://{address}{path}", body=body, retries=False, timeout=60)
        return response.status, response.data

    def query(text):
        _, body = forward("POST", "/query?" + urlencode({"db": "rig", "q": text}), body=b"")
        (result,) = json.loads(body)["results"]
        assert "error" not in result, result
        return result.get("series", [{}])[0].get("values", [])

    def is_up():
        with suppress(urllib3.exceptions.HTTPError):
            return forward("GET", "/ping", body=b"")

    with running(influxd, "-config", config), http_stub(forward) as proxy:
        eventually(is_up)
        query("CREATE DATABASE rig")
        proxy.query = query
        proxy.write = lambda lines: forward("POST", "/write?db=rig&precision=s", body="\n".join(lines).encode())
        yield proxy
