"""The console in a real browser."""

import re
import signal

import pytest
from playwright.sync_api import expect

from tests.consoles import QUICK, TWIN, running_console
from tests.engine_room import served_engine
from tests.support import (
    HOSTILE,
    PATIENCE_S,
    eventually,
    hostile_text,
    points_of,
    served_twin,
    shipped_text,
    write_config,
)

expect.set_options(timeout=1000 * PATIENCE_S)


@pytest.fixture
def page(browser):
    """A phone-sized page. The test fails on a script error, a dialog, or a request to any other server."""
    problems = []

    def on_dialog(dialog):
        problems.append(dialog.message)
        dialog.dismiss()

    def on_console_message(message):
        if "Content Security" in message.text:
            problems.append(message.text)

    def on_request(request):
        if not re.match(r"http://127\.0\.0\.1:|data:", request.url):
            problems.append(request.url)

    context = browser.new_context(viewport={"width": 375, "height": 800})
    context.set_default_timeout(1000 * PATIENCE_S)
    context.on("weberror", lambda error: problems.append(error.error))
    context.on("dialog", on_dialog)
    context.on("console", on_console_message)
    context.on("request", on_request)
    yield context.new_page()
    context.close()
    assert problems == []


def press(page, name):
    page.get_by_role("button", name=name).click()


@pytest.mark.slow
def test_values_change_and_an_injected_fault_raises_its_alarm(page, tmp_path):
    write_config(tmp_path)
    with running_console(*TWIN, "--speed", 60, cwd=tmp_path) as console:
        page.goto(f"{console.url}#token={console.token}")
        expect(page.locator("#headline")).to_have_text("✓ All is well")
        assert console.token not in page.url
        top = page.locator("[data-place=tank_9_c]")
        layer = page.locator("[data-layer=tank_9_c]")
        expect(top).to_have_text(re.compile(r"\d\d\.\d °C"))
        first = top.text_content()
        colour = layer.get_attribute("fill")
        expect(top).not_to_have_text(first)
        expect(layer).not_to_have_attribute("fill", colour)
        expect(page.locator("#next-switch")).to_have_text("engine on at 07:00")
        expect(page.locator("#cost")).to_have_text(re.compile(r"EUR, planned \d"))

        page.select_option("#speed", "10")
        press(page, "Open outlet thermocouple")
        expect(page.locator("#banner")).to_contain_text("▲ Tripped readings: heater_outlet_c reads 1372 °C")
        expect(page.locator("[data-place=heater_outlet_c]")).to_have_text("? implausible")
        press(page, "Open outlet thermocouple")
        expect(page.locator("#headline")).to_have_text("▲ 1 alarm to acknowledge")
        press(page, "Acknowledge")
        expect(page.locator("#headline")).to_have_text("✓ All is well")


@pytest.mark.slow
def test_stop_turns_the_heater_off_and_the_page_reports_and_survives_a_restart(page, tmp_path):
    with served_twin(tmp_path, QUICK) as (_, plant):
        with running_console("--yes", cwd=tmp_path) as console:
            console.until(lambda status: status["mode"] == "automatic")
            console.act("override", target="chp.engine", value=4.55, seconds=600)
            page.goto(console.url)
            expect(page.locator("[data-place=heater_running]")).to_have_text("ON")
            assert points_of(plant)["heater_running"] == 1

            page.keyboard.press("Tab")  # Stop is the first control, and these steps use only the keyboard
            page.keyboard.press("Enter")
            page.get_by_label("The token").fill("wrong")
            page.keyboard.press("Enter")
            expect(page.locator("#unlock")).to_contain_text("not accepted")
            assert points_of(plant)["heater_running"] == 1
            page.get_by_label("The token").fill(console.token)
            page.keyboard.press("Enter")
            expect(page.locator("#headline")).to_have_text("■ Stopped")
            assert points_of(plant)["heater_enable"] == 0
            eventually(lambda: points_of(plant)["heater_running"] == 0)
            assert console.actions()[-1][0] == "127.0.0.1"

        expect(page.locator("#headline")).to_have_text("✕ No contact with the controller")
        expect(page.locator("[data-place=tank_9_c]")).to_have_css("text-decoration-line", "line-through")
        press(page, "Stop")
        expect(page.locator("#notice")).to_contain_text("heck the rig itself")

        with running_console("--yes", cwd=tmp_path, port=console.url.split(":")[-1].strip("/")) as console:
            expect(page.locator("#mode")).to_contain_text("Stopped")
            expect(page.locator("[data-place=tank_9_c]")).to_have_css("text-decoration-line", "none")
            console.until(lambda status: status["mode"] == "stopped")
            assert points_of(plant)["main_supply"] == 0
            press(page, "Resume")
            press(page, "Yes")
            eventually(lambda: points_of(plant)["main_supply"] == 1)
            console.process.send_signal(signal.SIGTERM)
            expect(page.locator("#banner")).to_contain_text("has stopped on request; the rig is in its safe state")


@pytest.mark.slow
def test_every_page_keeps_names_as_text_and_fits_a_phone(page, tmp_path):
    text = hostile_text().replace("[interlock.no_flow]", f'[interlock."{HOSTILE}"]')
    (tmp_path / "config.toml").write_text(text.replace("[connection.crio]", f'[connection."{HOSTILE}"]'), "utf-8")

    def assert_shown_as_text(tab, selector):
        expect(tab.locator(selector).first).to_contain_text(HOSTILE)
        assert tab.locator("img, a[href=x]").count() == 0
        assert tab.evaluate("document.documentElement.scrollWidth") <= 375

    with running_console(*TWIN, "--speed", 600, cwd=tmp_path) as console:
        page.goto(f"{console.url}#token={console.token}")
        for selector in ("#site", "#links", "#interlocks", "#next-switch"):
            assert_shown_as_text(page, selector)
        page.get_by_label("Value").fill("4.55")
        page.get_by_label("Minutes").fill("480")
        press(page, "Override")
        assert_shown_as_text(page, "#question")
        press(page, "Yes")
        assert_shown_as_text(page, "#overrides")

        page.get_by_role("link", name="Plan").click()
        press(page, "Replan now")
        expect(page.locator("#plans")).to_contain_text("the operator asked for it")
        expect(page.locator("#tracks .main-svg .legend").first).to_contain_text("Measured")
        assert_shown_as_text(page, "#tracks h3")

        page.get_by_role("link", name="History").click()
        expect(page.locator("#trends .legend").first).to_contain_text("tank_9_c")
        assert_shown_as_text(page, "#events")
        with page.expect_download() as download:
            page.get_by_role("link", name="Download CSV").click()
        assert download.value.path().read_text().startswith("time,tank_1_c,")
        with page.expect_popup() as popup:
            page.get_by_role("link", name="2025-01-14").click()
        popup.value.wait_for_selector("figure:last-of-type .main-svg")
        assert_shown_as_text(popup.value, "h1")


@pytest.mark.slow
def test_another_rig_layout_is_shown_by_its_buses_and_allow_host_makes_the_page_ask_for_the_token(page, tmp_path):
    text = shipped_text({"meter.drain": None, "loop.hot_water": None, "sensor.draw_c": None})
    (tmp_path / "config.toml").write_text(text, "utf-8")
    with running_console(*TWIN, "--allow-host", "rig.example", cwd=tmp_path) as console:
        page.goto(console.url)
        expect(page.locator("#headline")).to_have_text("✕ Locked")
        page.get_by_label("The token").fill(console.token)
        page.keyboard.press("Enter")
        expect(page.locator('#buses [data-component="engine"]')).to_be_visible()
        page.get_by_text("All points").click()
        expect(page.locator("#all-points [data-point=mains_c]")).to_have_text(re.compile(r"1[12]\.\d °C"))
        expect(page.locator("#picture")).to_be_empty()


def test_a_failed_unit_is_shown_and_can_be_reset(page, tmp_path):
    with served_engine(tmp_path) as engine:
        engine.write_plant({"rig.unit": {"engine": {"start_timeout": "1s", "retry_after": "1h", "max_failures": 1}}})
        engine.is_running = lambda: False
        with running_console("--yes", cwd=tmp_path) as console:
            page.goto(f"{console.url}#token={console.token}")
            expect(page.locator("#units")).to_have_text("▲ engine: failed, waiting for a reset")
            expect(page.locator("#banner")).to_contain_text("engine did not start within 1s")
            press(page, "Acknowledge")
            press(page, "Reset…")
            press(page, "Yes")
            expect(page.locator("#units")).to_contain_text("engine: resting, waiting for the end of its pause (until")
            expect(page.locator("#resets")).to_be_empty()


@pytest.mark.slow
def test_the_console_names_a_test_sequence_and_claims_no_plan(page, tmp_path):
    write_config(tmp_path)
    (tmp_path / "<b>.toml").write_text('[[step]]\nduration = "12h"')
    with running_console(*TWIN, "--sequence", "<b>.toml", cwd=tmp_path, command="run") as console:
        page.goto(console.url)
        expect(page.locator("#mode")).to_have_text("Following the sequence <b>.toml")
