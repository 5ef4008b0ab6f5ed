import pytest

from tests.support import HOSTILE, PATIENCE_S, hostile_text, portici, read_rows

pytestmark = pytest.mark.slow


@pytest.fixture
def open_report(browser):
    """Open a report, and fail the test if the page logs an error, opens a dialog or makes a network request."""
    page = browser.new_context(offline=True).new_page()
    page.set_default_timeout(1000 * PATIENCE_S)
    problems = []

    def on_dialog(dialog):
        problems.append(dialog.message)
        dialog.dismiss()

    def on_console(message):
        if message.type == "error":
            problems.append(message.text)

    def on_request(request):
        if not request.url.startswith(("file:", "data:")):
            problems.append(request.url)

    page.on("pageerror", problems.append)
    page.on("dialog", on_dialog)
    page.on("console", on_console)
    page.on("request", on_request)

    def load(folder, width=1100):
        page.set_viewport_size({"width": width, "height": 900})
        page.goto((folder / "report.html").as_uri())
        page.wait_for_selector("figure:last-of-type .main-svg")
        return page

    yield load
    page.close()
    assert problems == []


def test_the_comparison_leads_with_its_verdict_and_draws_every_chart(open_report, experiment):
    page = open_report(experiment[0])
    assert page.locator("h2").first.inner_text() == "The rig departed from the plan on 2 of 2 days."
    assert page.locator(".badge").all_inner_texts() == ["Simulated"]
    assert page.locator("h3").all_inner_texts() == [
        "Heat made: engine",
        "Heat delivered: space_heating",
        "Heat delivered: hot_water",
        "Boiler: backup",
        "Electricity",
        "Temperature over height and time",
        "Stored heat: tank",
    ]
    assert page.locator(".scatterlayer .trace").count() == 12
    assert page.locator(".heatmaplayer image").count() == 1
    assert page.locator("#trips tbody tr", has_text="above 90 °C").count() == 2
    assert page.locator("#totals tr", has_text="chp_gas").last.locator("td").first.inner_text() == "28.20"


def test_the_comparison_fits_a_phone_screen(open_report, experiment):
    assert open_report(experiment[0], width=375).evaluate("document.documentElement.scrollWidth") <= 375


@pytest.mark.parametrize("command", [["plan"], ["run", "--sim", "--protocol", "direct", "--days", 1]])
def test_markup_and_formulas_in_names_are_escaped(open_report, tmp_path, command):
    (tmp_path / "config.toml").write_text(hostile_text(), encoding="utf-8")
    assert HOSTILE in portici(*command, "--out", "out", cwd=tmp_path).stdout
    assert f"'{HOSTILE}.on" in read_rows(tmp_path / "out" / "schedule.csv")[0]
    page = open_report(tmp_path / "out")
    assert page.locator("h1").inner_text().startswith(HOSTILE)
    assert page.locator("main img, main a").count() == 0


DESIGN_PLANT = f"""
[site]
name = "{HOSTILE}"
timezone = "UTC"
[horizon]
periodic = true
[typical."{HOSTILE}"]
start = "2025-01-14"
weight = 365
[grid]
buy_price = 0.2
co2_kg_per_kwh = 0.4
[demand.house]
bus = "electricity"
power_kw = [1, 3]
[pv."{HOSTILE}"]
area_m2 = {{ max = 40, price = 9000 }}
efficiency = 0.2
loss_per_k = 0
irradiance_w_m2 = 500
"""


@pytest.mark.parametrize(
    "command",
    [["design", "--points", 3], ["sweep", "--of", "design", "--points", 1, "--vary", "grid.buy_price=0.1,0.2,0.3"]],
)
def test_a_study_report_escapes_names_and_fits_a_phone_screen(open_report, tmp_path, command):
    (tmp_path / "config.toml").write_text(DESIGN_PLANT, encoding="utf-8")
    portici(*command, "--jobs", 1, "--out", "out", cwd=tmp_path)
    page = open_report(tmp_path / "out", width=375)
    assert page.locator("h1").inner_text().startswith(HOSTILE)
    assert page.locator("figure").first.locator(".scatterlayer .point").count() == 3
    assert page.locator("main img, main a").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_calibration_report_fits_a_phone_screen(open_report, experiment, tmp_path):
    portici("calibrate", experiment[0], "--fit", "twin.tank_loss_w_per_k", "--days", 1, "--out", "out", cwd=tmp_path)
    page = open_report(tmp_path / "out", width=375)
    assert page.locator("tr", has_text="tank_loss_w_per_k").count() == 1
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
