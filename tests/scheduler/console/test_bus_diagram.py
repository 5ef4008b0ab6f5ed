"""The console draws any plant from its buses, and marks what is not measured."""

import re

import pytest
from playwright.sync_api import expect

from tests.consoles import running_console
from tests.hotel import DAY, FAST, METERS, hotel
from tests.support import HOSTILE


@pytest.mark.slow
def test_the_diagram_shows_each_flow_with_its_basis(browser, tmp_path):
    meters = {key: meter for key, meter in METERS.items() if key != "meter.grid"}
    hotel(tmp_path, FAST | meters | {"dump": {HOSTILE: {"bus": "electricity", "limit_kw": 0}}})
    with running_console("--sim", "--protocol", "direct", "--start", DAY, "--speed", 600, cwd=tmp_path) as console:
        status = console.until(lambda status: status["components"] and status["units"]["engine1"]["state"] == "running")
        components = status["components"]
        for bus in ("heat", "electricity"):
            assert sum(
                each["flows"][bus]["value"] for each in components.values() if bus in each["flows"]
            ) == pytest.approx(0, abs=0.01)
        assert len(components["buffer"]["ahead"]) == 48
        tracks = {track["column"]: track for track in console.get("api/plan")["tracks"]}
        assert (tracks["grid.export_kw"]["basis"], set(tracks["grid.export_kw"]["measured"])) == ("planned", {None})

        page = browser.new_page()
        errors = []
        page.on("pageerror", errors.append)
        page.goto(console.url)

        def shown(component, selector):
            return expect(page.locator(f'[data-component="{component}"] {selector}'))

        shown("engine1", '[data-bus="heat"]').to_have_text(re.compile(r"^\d+\.\d kW$"))
        shown("engine1", "[data-state]").to_have_text("CHP, running")
        shown("buffer", '[data-bus="heat"]').to_have_text(re.compile("^≈ "))
        shown("grid", '[data-bus="electricity"]').to_have_text(re.compile("^plan "))
        shown("battery", "[data-state]").to_have_text(re.compile(r"^[\d.]+ kWh, \d+ %$"))
        expect(page.locator("#cost")).to_contain_text("partly from the plan")
        assert page.locator("#buses img, #buses a").count() == 0
        assert errors == []
