"""The manual's index lists every page, and its command reference lists every flag."""

import re

from typer.main import get_command

from scheduler.cli.app import app
from tests.support import ROOT

DOCS = ROOT / "docs"


def test_the_index_links_to_every_page():
    index = (DOCS / "README.md").read_text(encoding="utf-8")
    pages = [page.relative_to(DOCS).as_posix() for page in DOCS.glob("*/*.md")]
    assert pages
    assert [page for page in pages if f"]({page})" not in index] == []


def test_the_command_reference_names_every_command_and_flag():
    page = (DOCS / "reference" / "commands.md").read_text(encoding="utf-8")
    documented_flags = set(re.findall(r"--[a-z-]+", page))
    for name, command in get_command(app).commands.items():
        assert f"## `portici {name}`" in page
        spellings = {spelling for option in command.params for spelling in (*option.opts, *option.secondary_opts)}
        flags = {spelling for spelling in spellings if spelling.startswith("--")}
        assert flags <= documented_flags, name
