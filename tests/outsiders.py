"""Programs that share no code with Portici, started on loopback. .ci/run installs them."""

import json
import socket
import subprocess
from contextlib import contextmanager, suppress
from urllib.parse import parse_qsl, urlencode, urlsplit

import pytest
import urllib3

from tests.support import ROOT, eventually, http_stub, peer

PEERS = ROOT / "tests" / "peers"
INFLUXD = ROOT / ".peers" / "usr" / "bin" / "influxd"


@contextmanager
def running(*command, **options):
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, **options
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def node(script):
    if not (PEERS / "node_modules" / "node-opcua").is_dir():
        pytest.skip("node-opcua is not installed; .ci/run installs it")
    return peer("node"), PEERS / script


def libmodbus_meter(folder):
    flags = subprocess.run([peer("pkg-config"), "--cflags", "--libs", "libmodbus"], capture_output=True, text=True)
    if flags.returncode:
        pytest.skip("libmodbus-dev is not installed; .ci/run installs it")
    subprocess.check_call([peer("gcc"), PEERS / "meter.c", "-o", folder / "meter", *flags.stdout.split()])
    return folder / "meter"


@contextmanager
def socat_pair(folder):
    ends = folder / "a", folder / "b"
    with running(peer("socat"), *(f"pty,raw,echo=0,link={end}" for end in ends)):
        eventually(lambda: all(end.exists() for end in ends))
        yield ends


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        return holder.getsockname()[1]


@contextmanager
def influxdb(folder):
    """InfluxDB 1.6, behind a proxy that has the second version's path for writing. Gives the proxy, with `query`."""
    if not INFLUXD.exists():
        pytest.skip("InfluxDB is not unpacked in .peers; .ci/run does that")
    url = f"127.0.0.1:{free_port()}"
    (config := folder / "influxdb.conf").write_text(
        f'reporting-enabled = false\nbind-address = "127.0.0.1:0"\n[meta]\ndir = "{folder}/meta"\n'
        f'[data]\ndir = "{folder}/data"\nwal-dir = "{folder}/wal"\n[monitor]\nstore-enabled = false\n'
        f'[http]\nbind-address = "{url}"\n'
    )

    def forward(method, path, body):
        if path.startswith("/api/v2/write"):
            asked = dict(parse_qsl(urlsplit(path).query))
            path = "/write?" + urlencode({"db": asked["bucket"], "precision": asked["precision"]})
        answer = urllib3.request(method, f"http://{url}{path}", body=body, retries=False, timeout=60)
        return answer.status, answer.data

    def query(text):
        (result,) = json.loads(forward("POST", "/query?" + urlencode({"db": "rig", "q": text}), b"")[1])["results"]
        assert "error" not in result, result
        return result.get("series", [{}])[0].get("values", [])

    def is_up():
        with suppress(urllib3.exceptions.HTTPError):
            return forward("GET", "/ping", b"")

    with running(INFLUXD, "-config", config), http_stub(forward) as proxy:
        eventually(is_up)
        query("CREATE DATABASE rig")
        proxy.query = query
        yield proxy
