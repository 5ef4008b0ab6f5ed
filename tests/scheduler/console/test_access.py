"""The host and origin rules, for the headers that proxies send."""

import pytest
from starlette.requests import HTTPConnection

from scheduler.console.access import AccessPolicy

NAME = "rig.lab.example"


def status_of(method, headers, allowed=(NAME,)):
    encoded = [(name.encode(), value.encode()) for name, value in headers.items()]
    request = HTTPConnection({"type": "http", "method": method, "path": "/api/x", "headers": encoded})
    refusal = AccessPolicy(token="t", is_loopback=True, allowed_hosts=allowed).refusal(request)
    return refusal[0] if refusal else 200


@pytest.mark.parametrize(
    ("host", "origin", "others", "status"),
    [
        (NAME, f"https://{NAME}:8443", {}, 200),
        ("127.0.0.1:8750", f"https://{NAME}", {"sec-fetch-site": "same-origin"}, 200),
        (NAME, f"https://{NAME}:8443", {"x-forwarded-port": "8443"}, 200),
        (NAME, f"https://{NAME}:8443", {"x-forwarded-port": "443"}, 403),
        (NAME, f"https://{NAME}:8443", {"sec-fetch-site": "same-site"}, 403),
        (f"{NAME}:8443", f"https://{NAME}:9000", {}, 403),
        (NAME, f"https://{NAME}.other.example", {}, 403),
        (NAME, f"https://{NAME}:x", {}, 403),
        (NAME, f"ftp://{NAME}", {}, 403),
        (NAME, "null", {}, 403),
        ("127.0.0.1:8750", "https://other.example", {"x-forwarded-host": "other.example"}, 403),
        ("other.example", f"https://{NAME}", {}, 403),
    ],
)
def test_an_action_must_come_from_the_consoles_own_page(host, origin, others, status):
    assert status_of("POST", {"host": host, "origin": origin, "authorization": "Bearer t"} | others) == status


def test_a_proxy_that_was_not_declared_does_not_make_a_reader_local():
    assert status_of("GET", {"host": "127.0.0.1:8750"}, allowed=()) == 200
    assert status_of("GET", {"host": "127.0.0.1:8750", "x-forwarded-for": "192.0.2.1"}, allowed=()) == 401
