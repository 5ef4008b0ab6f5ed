from datetime import datetime, timedelta

import pytest

from scheduler.errors import BadInputError
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.markets import entsoe_api as client
from tests.market_files import NORTH, TOKEN, acknowledgement, entsoe_api, entsoe_series, entsoe_xml, prices_of
from tests.support import (
    ROME,
    SITE,
    at,
    closed_port,
    plant_file,
    portici,
    read_json,
    read_rows,
    window_of,
    write_config,
)

DAY = "2025-10-25"
NEXT = "2025-10-26"


@pytest.fixture(autouse=True)
def token_and_no_retry_delays(monkeypatch):
    monkeypatch.setenv("ENTSOE_TOKEN", TOKEN)
    monkeypatch.setattr(client, "RETRY_DELAYS_S", (0, 0))


def profile(url):
    return {"entsoe": "IT-North", "token": {"env": "ENTSOE_TOKEN"}, "url": url}


def plant(url, keys=""):
    return f'[grid]\nbuy_price = {{ entsoe = "IT-North", token = {{ env = "ENTSOE_TOKEN" }}, url = "{url}"{keys} }}\n'


def prices(url, folder, day=DAY, keys=""):
    return (1000 * window_of(plant(url, keys), day, folder).inputs["grid.buy_price"]).round(9).tolist()


def test_a_day_is_fetched_once_and_then_needs_no_server(tmp_path):
    with entsoe_api([DAY, NEXT]) as server:
        assert prices(server.url, tmp_path, NEXT) == prices_of(NEXT)
        scaled = prices(server.url, tmp_path, NEXT, keys=", scale = 2, offset = 0.1")
        assert scaled == [2 * price + 100 for price in prices_of(NEXT)]
    (query,) = server.queries
    assert (query["periodStart"], query["periodEnd"]) == ("202510252200", "202510262300")
    assert prices(server.url, tmp_path, NEXT) == prices_of(NEXT)
    assert not any(TOKEN in path.read_text() + path.name for path in tmp_path.rglob("*.xml"))


@pytest.mark.parametrize("status", [200, 400])
def test_prices_that_are_not_published_yet_are_requested_again(tmp_path, status):
    published = [DAY]
    with entsoe_api(published) as server:
        server.no_data_status = status
        with pytest.raises(BadInputError, match="IT-North on 2025-10-26 are not published yet"):
            prices(server.url, tmp_path, NEXT)
        published.append(NEXT)
        assert prices(server.url, tmp_path, NEXT) == prices_of(NEXT)
    assert len(server.queries) == 2


def test_a_day_that_is_published_in_part_is_not_cached(tmp_path):
    with entsoe_api([DAY]) as server:
        server.next_responses = [(200, entsoe_xml(entsoe_series(DAY, prices=[1.0] * 20)))]
        with pytest.raises(BadInputError, match="or only in part"):
            prices(server.url, tmp_path)
        assert prices(server.url, tmp_path) == prices_of(DAY)


def test_a_temporary_failure_is_retried(tmp_path):
    with entsoe_api([DAY]) as server:
        server.next_responses = [(503, b""), (200, b"<html>maintenance</html>")]
        assert prices(server.url, tmp_path) == prices_of(DAY)


@pytest.mark.parametrize(
    ("responses", "tries", "message"),
    [
        ([(503, b"")] * 3, 3, r"status 503 and no prices \(tried 3 times\)"),
        ([(401, b"")], 1, "refused the token"),
        ([(302, b"")], 1, "status 302 and no prices; check url"),
        ([(400, acknowledgement(f"Bad query with {TOKEN}"))], 1, r'answered "Bad query with \.\.\."'),
    ],
)
def test_a_permanent_failure_is_reported_without_the_token(tmp_path, responses, tries, message):
    with entsoe_api([DAY]) as server, pytest.raises(BadInputError, match=message) as error:
        server.next_responses = list(responses)
        prices(server.url, tmp_path)
    assert len(server.queries) == tries
    assert TOKEN not in str(error.value)


def test_an_unreachable_server_is_reported_without_the_token(tmp_path):
    message = r"the server cannot be reached \(tried 3 times\)$"
    with closed_port() as port, pytest.raises(BadInputError, match=f"{port}: {message}"):
        prices(f"http://127.0.0.1:{port}", tmp_path)


def test_no_request_is_sent_after_a_rate_limit_response(tmp_path):
    with entsoe_api([DAY]) as server:
        server.next_responses = [(429, b"")]
        for _ in range(2):
            with pytest.raises(BadInputError, match="too many requests"):
                prices(server.url, tmp_path)
    assert len(server.queries) == 1


def test_a_damaged_cache_is_fetched_again_and_an_unusable_one_is_only_noted(tmp_path):
    with entsoe_api([DAY]) as server:
        prices(server.url, tmp_path)
        (tmp_path / "entsoe-cache" / NORTH / f"{DAY}_{DAY}.xml").write_text("<?xml")
        assert prices(server.url, tmp_path) == prices_of(DAY)
        (tmp_path / "taken").write_text("")
        assert "set cache" in window_of(plant(server.url, ', cache = "taken"'), DAY, tmp_path).notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (plant("http://prices.invalid"), "must begin with https"),
        (plant("http://127.0.0.1").replace("IT-North", "IT-Nord"), 'did you mean "IT-North"'),
        (plant("http://127.0.0.1").replace('{ env = "ENTSOE_TOKEN" }', '"abc"'), "a secret must not be written in"),
        (plant("http://127.0.0.1").replace("ENTSOE_TOKEN", "UNSET"), "variable UNSET must hold the secret"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_sent(tmp_path, text, message):
    with pytest.raises(BadInputError, match=message):
        window_of(text, DAY, tmp_path)


@pytest.mark.slow
def test_a_long_backtest_asks_by_the_month_and_looks_ahead_as_far_as_is_published(tmp_path):
    days = [(datetime.fromisoformat("2025-10-01") + timedelta(days=offset)).date().isoformat() for offset in range(35)]
    load = '[horizon]\nlength = "2d"\n[demand.site]\nbus = "electricity"\npower_kw = 1000\n'
    with entsoe_api(days) as server:
        (tmp_path / "config.toml").write_text(SITE + load + plant(server.url))
        portici("backtest", "--start", days[0], "--days", 35, "--out", "out", cwd=tmp_path)
    assert len(server.queries) == 3
    assert read_json(tmp_path / "out/summary.json")["totals"]["cost"] == pytest.approx(
        sum(map(sum, map(prices_of, days)))
    )


@pytest.mark.slow
def test_check_shows_todays_prices(tmp_path):
    today = datetime.now(ROME).date()
    with entsoe_api([str(today + timedelta(days=offset)) for offset in (0, 1)]) as server:
        (tmp_path / "config.toml").write_text(SITE + plant(server.url))
        assert "EUR/MWh" in portici("check", cwd=tmp_path).stdout


@pytest.mark.slow
def test_the_service_raises_an_alarm_and_plans_once_the_prices_come(tmp_path):
    with entsoe_api([DAY, NEXT]) as server:
        today_only = (200, entsoe_xml(entsoe_series(DAY)))
        server.next_responses = [today_only, *[(200, acknowledgement("No matching data found"))] * 3]
        changes = {"grid.buy_price": profile(server.url) | {"offset": 0.1}, "rig.cycle": "10s", "twin.time_step": "5s"}
        write_config(tmp_path, changes)
        flags = ("--sim", "--protocol", "direct", "--no-console", "--start", DAY, "--days", 2, "--out", "out")
        done = portici("serve", *flags, cwd=tmp_path)
    assert "2025-10-26 are not published yet" in done.stdout
    assert sum(row["time"].startswith(NEXT) for row in read_rows(tmp_path / "out/schedule.csv")) == 25
    assert not any(TOKEN.encode() in path.read_bytes() for path in (tmp_path / "out").iterdir() if path.is_file())


@pytest.mark.parametrize(
    "response",
    [
        (503, b""),
        (404, b"<html>maintenance</html>"),
        (401, b""),
        (429, b""),
        (200, b'<?xml version="1.0"?><html/>'),
        (400, acknowledgement("Bad query")),
    ],
)
def test_entsoe_lookahead(tmp_path, response):
    """A cached day is planned, and the user is told, whatever the request for the following days meets."""
    with entsoe_api([DAY]) as server:
        prices(server.url, tmp_path)
        server.next_responses = [response] * 9
        text = '[horizon]\nlength = "2d"\n' + plant(server.url)
        series = SeriesLibrary(plant_file(SITE + text, tmp_path))
        assert series.known_until(at(DAY)) == at(NEXT)
        (feed,) = series.feeds.values()
        assert "could not be fetched for later days" in feed.notes_on(None)[-1]
        assert len(feed.current_prices(at(DAY)).intervals.values) == len(prices_of(DAY))
