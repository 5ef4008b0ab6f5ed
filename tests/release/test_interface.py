"""A program that was written against the release keeps working. Additions pass these tests, and removals fail."""

import json
import re
import tomllib
from importlib import import_module
from importlib.util import find_spec

import pytest
from typer.testing import CliRunner

from scheduler.cli.app import app
from tests.release import interface, stored
from tests.support import ROOT, portici

NAMES = interface.pinned("names")
PYTHON = interface.pinned("python")


def project_table():
    return tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


@pytest.mark.parametrize("module", PYTHON)
def test_public_names_keep_their_signatures(module):
    names = [name for name in PYTHON[module] if "." not in name]
    assert interface.broken_promises(PYTHON[module], interface.describe_module(module, names)) == []


@pytest.mark.parametrize("name", [name for name in PYTHON["portici"] if "." not in name])
def test_every_module_gives_the_same_object_for_a_name(name):
    objects = {getattr(import_module(module), name) for module, names in PYTHON.items() if name in names}
    assert len(objects) == 1


def test_commands_keep_their_arguments_and_flags():
    assert interface.broken_promises(interface.pinned("commands"), interface.describe_commands()) == []


@pytest.mark.slow
def test_plant_file_keeps_its_keys_and_defaults(tmp_path):
    schema = json.loads(portici("schema", cwd=tmp_path).stdout)
    assert interface.broken_plant_keys(interface.pinned("plant-file"), schema) == []


@pytest.mark.parametrize("example", NAMES["examples"])
def test_init_keeps_its_examples(example, tmp_path):
    result = CliRunner().invoke(app, ["init", str(tmp_path), "--example", example])
    assert result.exit_code == 0, result.exception
    assert (tmp_path / "config.toml").is_file()


def test_the_entry_points_remain(tmp_path):
    module, _, function = project_table()["scripts"]["portici"].partition(":")
    assert callable(getattr(import_module(module), function))
    assert callable(import_module("scheduler.cli.app").main)
    assert re.fullmatch(r"portici \d\S*\n", portici("--version", cwd=tmp_path).stdout)


@pytest.mark.parametrize("module", NAMES["modules"])
def test_documented_modules_remain(module):
    spec = find_spec(module)
    # A folder that holds only a stale __pycache__ is found too, but it has no origin.
    assert spec is not None
    assert spec.origin is not None


def test_make_keeps_its_targets():
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(encoding="utf-8"), flags=re.MULTILINE)
    assert set(NAMES["make_targets"]) - set(targets) == set()


def test_the_package_keeps_its_extras():
    assert set(NAMES["extras"]) - set(project_table()["optional-dependencies"]) == set()


@pytest.fixture(scope="module")
def console(tmp_path_factory):
    project = tmp_path_factory.mktemp("console")
    stored.unpack_plants(project)
    with stored.served("killed-service", project) as running:
        yield running


@pytest.mark.slow
def test_routes_keep_their_parameters_and_fields(console):
    assert interface.broken_routes(interface.pinned("routes"), console.get("/api/openapi.json").json()) == []
    assert console.get("/").headers["content-type"].startswith("text/html")


@pytest.mark.slow
def test_metrics_keep_their_names_and_labels(console):
    assert interface.broken_promises(interface.pinned("metrics"), interface.describe_metrics(console)) == []
