import os
import uuid
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from filelock import FileLock
from hypothesis import settings

from tests.peer_access import PeerAccess, peer
from tests.support import chromium, portici

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

PEER_ACCESS = pytest.StashKey[PeerAccess]()


def pytest_addoption(parser):
    parser.addoption("--hide-peers", action="store_true", help="Hide all peers, and fail a peer test that runs anyway.")


@pytest.hookimpl(tryfirst=True)  # before `-m` selects by marker
def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker(pytest.mark.peer("chromium"))


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    config = item.config
    if PEER_ACCESS not in config.stash:
        scratch = TemporaryDirectory(prefix="portici-path-")
        config.add_cleanup(scratch.cleanup)
        config.stash[PEER_ACCESS] = PeerAccess(Path(scratch.name))
    marker = item.get_closest_marker("peer")
    config.stash[PEER_ACCESS].set_visible(marker is not None and not config.getoption("--hide-peers"))
    for program in marker.args if marker else ():
        peer(program)  # skips before any slow fixture is set up


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    is_peer_test = item.get_closest_marker("peer") is not None
    if report.skipped and not is_peer_test:
        fail(report, f"Only a test with the marker `peer` may skip: {report.longrepr}")
    elif item.config.getoption("--hide-peers"):
        if is_peer_test and report.when == "call" and report.passed:
            fail(report, "This test passes without peers, so remove its marker `peer`.")
    elif report.skipped and os.environ.get("PORTICI_NO_SKIPS"):
        fail(report, f"PORTICI_NO_SKIPS forbids this skip: {report.longrepr}")
    return report


def fail(report, reason):
    report.outcome = "failed"
    report.longrepr = reason


@pytest.fixture(autouse=True)
def safety_state_folder(tmp_path_factory, monkeypatch):
    """Each test has safety files of its own, because a later test's device may get the same port."""
    folder = tmp_path_factory.getbasetemp() / "safety" / uuid.uuid4().hex
    monkeypatch.setenv("PORTICI_STATE_DIR", str(folder))
    return folder


@pytest.fixture(scope="session")
def experiment(tmp_path_factory):
    """What a newcomer runs first: two days over Modbus TCP. Gives the folder and what was printed."""
    base = tmp_path_factory.getbasetemp()
    project = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "shared-experiment"
    with FileLock(f"{project}.lock"):  # once for all workers
        if not (printed := project / "printed.txt").exists():
            portici("init", project, cwd=base)
            printed.write_text(portici("run", "--sim", "--start", "2014-01-15", cwd=project).stdout, "utf-8")
    (folder,) = (project / "runs").iterdir()
    return folder, printed.read_text("utf-8")


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched
