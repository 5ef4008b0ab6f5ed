"""The console behind a real nginx, with the shipped configuration and with the two that people usually write."""

import re
import socket
import subprocess
from contextlib import closing, contextmanager, suppress

import pytest
import urllib3
from playwright.sync_api import expect

from tests.consoles import TWIN, running_console
from tests.outsiders import free_port, running
from tests.peer_access import peer
from tests.support import PATIENCE_S, ROOT, eventually, write_config

pytestmark = [pytest.mark.peer("nginx", "openssl"), pytest.mark.slow]
NAME = "rig.localhost"  # Chromium resolves this name to the loopback address itself
LOCATIONS = {
    "shipped": None,
    "defaults": "location / { proxy_pass UPSTREAM; }",
    "host without port": "location / { proxy_pass UPSTREAM; proxy_set_header Host $host; }",
    "under a path": "location /rig/ { proxy_pass UPSTREAM; proxy_set_header Host $http_host; }",
}


@pytest.fixture(scope="module")
def console(tmp_path_factory):
    folder = tmp_path_factory.mktemp("proxy")
    write_config(folder)
    command = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", "key.pem", "-out", "cert.pem"]
    names = ["-subj", f"/CN={NAME}", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([peer("openssl"), *command, *names], cwd=folder, check=True, capture_output=True)
    with running_console(*TWIN, "--allow-host", NAME, cwd=folder) as started:
        started.until(lambda status: status["time"])
        yield started


@contextmanager
def nginx(console, location):
    """Run nginx on loopback, and yield its port."""
    folder = console.folder.parent
    port = free_port()
    server = (ROOT / "deploy" / "nginx.conf").read_text()
    if location:
        server = re.sub(r"(?s)location / \{.*?\}", location.replace("UPSTREAM", "http://127.0.0.1:8750/"), server)
    replacements = {"443": f"127.0.0.1:{port}", "rig.lab.example": NAME, "/etc/portici/tls": str(folder)}
    replacements["http://127.0.0.1:8750/"] = console.url
    server = re.sub("|".join(map(re.escape, replacements)), lambda match: replacements[match[0]], server)
    paths = "".join(f"{kind}_temp_path {folder};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    config = folder / "nginx.conf"
    process = f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}}"
    config.write_text(f"{process} http {{ access_log off; {paths}\n{server} }}")

    def is_listening():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    with running(peer("nginx"), "-p", folder, "-c", config):
        eventually(is_listening)
        yield port


@pytest.mark.parametrize("name", LOCATIONS)
def test_console_behind_proxy(console, browser, name):
    with nginx(console, LOCATIONS[name]) as port, closing(browser.new_context(ignore_https_errors=True)) as context:
        path = "/rig/" if name == "under a path" else "/"
        page = context.new_page()
        page.goto(f"https://{NAME}:{port}{path}#token={console.token}")
        page.locator("#stop").click(timeout=1000 * PATIENCE_S)
        expect(page.locator("#banner")).to_contain_text("Stopped", timeout=1000 * PATIENCE_S)
        console.act("resume")
        expect(page.locator("#banner")).not_to_contain_text("Stopped", timeout=1000 * PATIENCE_S)  # the live stream

        pool = urllib3.PoolManager(ca_certs=console.folder.parent / "cert.pem")
        token = {"Authorization": f"Bearer {console.token}"}

        def status_of(method, route, headers):
            url = f"https://127.0.0.1:{port}{path}api/{route}"
            return pool.request(method, url, headers={"Host": f"{NAME}:{port}"} | headers).status

        assert (status_of("GET", "status", {}), status_of("GET", "status", token)) == (401, 200)
        assert status_of("POST", "stop", {"Origin": f"https://{NAME}:{port}"}) == 401
        assert status_of("POST", "stop", token | {"Origin": "https://other.example"}) == 403
        assert status_of("POST", "stop", token | {"Origin": f"https://{NAME}:1", "Sec-Fetch-Site": "same-site"}) == 403
        if name != "defaults":  # nginx then hides the name, and reading still needs the token
            assert status_of("GET", "status", token | {"Host": "rebound.example"}) == 403
        assert console.get("api/status")["stopped"] is None
