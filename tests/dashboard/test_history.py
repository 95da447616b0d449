"""What the page shows from the API: the whole day's chart, closes with returns, and every member."""

import json
import re
from contextlib import ExitStack
from datetime import date, timedelta

import pytest
from playwright.sync_api import expect

from streamer.dashboard.app import dashboard_app
from streamer.dashboard.board import Board
from streamer.dashboard.relay import Relay
from streamer.dashboard.views import Views
from streamer.model.errors import StreamerError
from tests.api.support import ListedLevels, api, served
from tests.dashboard.support import get, level, listing
from tests.eod_service.support import close, write
from tests.support.live import ns
from tests.support.servers import free_port

OPEN = ns("2024-04-30T13:30:00Z") // 10**9
DAY = [level("T", OPEN + 15 * seq, seq, 1100.0 + seq) for seq in range(1, 41)]


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    """1000 on 22 March, 1010 from the 25th, 1060 on 26 April, and 1111 on the 29th. A then splits."""
    prices = {date(2024, 4, 26): 112, date(2024, 4, 29): 122.2}
    days = [day for offset in range(36) if (day := date(2024, 3, 25) + timedelta(offset)).weekday() < 5]
    closes = " ".join(f"{day},A,{prices.get(day, 102)} {day},B,50" for day in days if day != date(2024, 3, 29))
    folder = write(tmp_path_factory.mktemp("book"), "2024-04-30,A,split,,,2,1,,,", closes=closes)
    assert not close(folder, days[-1]).failures
    return folder


def dashboard(url, *heard, token=None):
    board = Board()
    for message in (listing("T", index="test"), *heard):
        board.receive(*message)
    return board, dashboard_app(Views(board, lambda: True), None, [Relay(url, token).route], has_api=True)


def test_a_dashboard_that_has_just_started_shows_the_whole_record(page, book):
    source = ListedLevels(json.loads(payload) for _, payload in DAY)
    with ExitStack() as running:
        board, app = dashboard(running.enter_context(api(book, source, "secret")).url, DAY[19], token="secret")
        with served(app) as url:
            page.goto(url + "#/ticker/T")
            chart, line = page.locator(".chart svg").first, page.locator(".chart .line").first
            expect(chart).to_have_attribute("aria-label", "Levels from 13:30:15 to 13:35:00 UTC, ending at 1,120.00")
            board.receive(*DAY[39])  # after a gap, which is filled: forty points in one run
            expect(line).to_have_attribute("d", re.compile(r"^M[^LM]+(L[^LM]+){39}$"))

            closes, members = (page.get_by_label(name, exact=True) for name in ("Closes", "Members"))
            # 1111 over 1060; over 1010 on 28 March, since the 29th was a holiday; and over 1000.
            expect(closes.locator(".facts div")).to_have_text(
                ["1 day+4.81%", "1 month+10.00%", "Since 2024-03-22+11.10%"]
            )
            expect(closes.locator("tbody tr").nth(1)).to_have_text("2024-04-261,060.00+4.95%Firm")
            expect(members.locator("tbody tr")).to_have_text([re.compile(r"A5\.0000122\.20.*55\.00%"), re.compile("B")])
            members.get_by_role("button", name="At the next open").click()
            expect(members.locator("tbody tr").first).to_contain_text("A10.000061.10")
            assert "2024-04-29,test,A,USD,10.0,61.1," in get(url + members.get_by_role("link").get_attribute("href"))[1]

            page.set_viewport_size({"width": 360, "height": 700})
            assert not page.evaluate("ticker.scrollWidth > ticker.clientWidth")

            running.close()
            page.reload()
            expect(closes).to_contain_text("The API does not answer")
            expect(page.get_by_text("The chart has only what this dashboard heard")).to_be_visible()
            expect(page.locator("#level")).to_have_text("1,140.00")


def test_a_months_return_starts_at_the_end_of_a_shorter_month(page):
    with served(dashboard(f"http://127.0.0.1:{free_port()}")[1]) as url:
        page.goto(url)
        levels = {"2023-03-31": 0, "2023-12-29": 50, "2024-02-29": 80, "2024-03-01": 90, "2024-03-31": 100}
        script = "async (closes) => (await import('./static/returns.js')).periodReturns(closes)"
        found = page.evaluate(script, [{"date": day, "level": value} for day, value in levels.items()])
    shares = {each["label"]: each["share"] for each in found}
    assert [shares[label] for label in ("1 month", "3 months", "Year to date", "1 year")] == [0.25, 1, 1, None]
    assert "3 years" not in shares


def test_a_wrong_token_or_address_for_the_api_is_explained(book):
    with api(book, token="secret") as client, served(dashboard(client.url, token="wrong")[1]) as url:
        status, body = get(url + "v1/tickers")
        assert status == 503 and "STREAMER_API_TOKEN" in body
        assert get(url + "v1/%2E%2E/healthz")[0] == 404
        with served(dashboard(url + "static")[1]) as mistaken:
            assert "is not `streamer serve`" in get(mistaken + "v1/tickers")[1]
    for address in ("127.0.0.1:8751", "http://user:secret@127.0.0.1/", "http://127.0.0.1:port"):
        with pytest.raises(StreamerError, match="such as http"):
            Relay(address, None)


def test_an_answer_that_is_cut_short_is_not_passed_on_as_whole():
    async def dying(scope, receive, send):
        headers = [(b"content-type", b"text/csv"), (b"content-length", b"29")]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        await send({"type": "http.response.body", "body": b"date,level\n2024-03-22,10", "more_body": True})

    with served(dying) as api_url, served(dashboard(api_url)[1]) as url:
        status, body = get(url + "v1/tickers/T/closes?format=csv")[:2]
    assert (status, json.loads(body)["error"]) == (503, "unavailable")
