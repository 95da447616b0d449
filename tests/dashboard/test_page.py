"""The page in a real browser, with 30,000 tickers retained on a real broker."""

import json
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client
from playwright.sync_api import expect

from tests.dashboard.support import get, get_json, level, listing, serving, status
from tests.support.commands import streamer, wait_for
from tests.support.servers import Mosquitto

COUNT = 30_000
HOSTILE = "<script>alert(1)</script>"
TOKEN = "a long and random token"


def counts(url):
    return get_json(url + "api/overview?limit=0")["counts"]


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("mosquitto")) as broker:
        yield broker


@pytest.fixture(scope="module")
def url(broker, tmp_path_factory):
    """T00000 to T29999, each one point above the last, and all firm but T20000: more than the broker sends at once."""
    now, stop = int(time.time()), threading.Event()
    messages = []
    for number in range(COUNT):
        ticker, doubt = f"T{number:05}", {"status": "indicative"} if number == 20_000 else {}
        messages += [listing(ticker, "on_change"), level(ticker, now, 1, 1000.0 + number, **doubt)]
    for page in range(COUNT // 2000):
        names = [f"T{number:05}" for number in range(2000 * page, 2000 * (page + 1))]
        messages.append((f"streamer/tickers/{page}", json.dumps({"page": page, "pages": 15, "tickers": names})))
    client = Client(CallbackAPIVersion.VERSION2)
    client.connect(broker.host, broker.port, keepalive=600)
    for topic, payload in messages:
        client.publish(topic, payload, retain=True)
    client.loop_start()
    client.publish("done", qos=1).wait_for_publish()

    def report():
        while not stop.wait(1):
            client.publish(*status(time.time(), "T00000", (now - 60, now + 3600)))
        client.disconnect()

    log, env = tmp_path_factory.mktemp("monitor") / "log", {"STREAMER_MQTT": broker.address}
    with ThreadPoolExecutor() as pool, ExitStack() as stack:
        stack.callback(stop.set)
        pool.submit(report)
        _, url = stack.enter_context(serving("monitor", "--port", 0, log=log, env=env))
        wait_for(lambda: counts(url) == {"indicative": 1, "firm": COUNT - 1}, "every ticker")
        for message in (listing(HOSTILE, "on_change"), level(HOSTILE, now, 1, 900.0)):
            client.publish(*message)
        wait_for(lambda: counts(url).get("firm") == COUNT, "one more")
        yield url


def test_only_the_rows_in_sight_are_drawn_and_problems_come_first(page, url):
    page.goto(url)
    expect(page.locator("#rows a").first).to_have_text("T20000")
    expect(page.locator("#filters")).to_contain_text("All30,001Problems1")
    page.locator("#scroller").evaluate("list => list.scrollTop = list.scrollHeight")
    expect(page.get_by_role("link", name="T29999")).to_be_in_viewport()
    assert page.locator("#rows .row").count() < 100


def test_search_sort_and_filter(page, url):
    page.goto(url)
    links = page.locator("#rows a")
    page.get_by_role("button", name="Change").click()
    expect(links.nth(1)).to_have_text("T29999")
    page.get_by_label("Problems first").uncheck()
    expect(links.first).to_have_text("T29999")
    page.get_by_role("button", name="Change").click()
    expect(links.first).to_have_text(HOSTILE)
    page.get_by_role("button", name="Problems").click()
    expect(links).to_have_text(["T20000"])
    page.get_by_role("searchbox").fill("t1234")
    expect(page.locator("#no-rows")).to_have_text("No ticker matches.")
    page.get_by_role("button", name="All").click()
    expect(links).to_have_text([f"T1234{digit}" for digit in range(10)])


def test_the_keyboard_reaches_everything(page, url):
    page.goto(url + "#/operations")
    page.keyboard.press("/")
    page.keyboard.type("t2")
    expect(page.locator("#scroller")).to_have_attribute("aria-rowcount", "10001")
    for key, ticker in (("ArrowDown", "T20000"), ("End", "T29999"), ("ArrowUp", "T29998")):
        page.keyboard.press(key)
        expect(page.get_by_role("link", name=ticker)).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#level")).to_have_text("30,998.00")
    page.keyboard.press("Escape")
    expect(page.get_by_role("link", name="T29998")).to_be_focused()
    expect(page.get_by_role("link", name="T29998")).to_be_in_viewport()


def test_markup_is_text_and_nothing_overflows_a_phone(page, url):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(url)
    overflow = (
        "[...document.querySelectorAll('html, main > section, #scroller')].some(e => e.scrollWidth > e.clientWidth)"
    )
    for link, proof in ((HOSTILE, "#ticker h1"), ("Operations", ".tiles"), ("Overview", "#rows a")):
        page.get_by_role("link", name=link).click()
        expect(page.locator(proof).first).to_be_visible()
        assert not page.evaluate(overflow)
    expect(page.locator("#ticker h1")).to_contain_text(HOSTILE)


def test_the_theme_follows_the_system_until_it_is_chosen(page, url):
    def is_dark():
        return int(page.evaluate("getComputedStyle(document.body).backgroundColor")[4:].split(",")[0]) < 128

    page.emulate_media(color_scheme="dark")
    page.goto(url)
    assert is_dark()
    page.get_by_label("Switch between light and dark").click()
    page.reload()
    assert not is_dark()


def test_a_server_that_stops_answering_takes_every_live_badge_with_it(page, url):
    page.goto(url)
    expect(page.locator("#rows .badge:visible").last).to_contain_text("Firm")
    hanging, given_up = [], []
    page.on("requestfailed", lambda request: given_up.append(request))
    page.route("**/api/**", lambda route: hanging.append(route))
    # Until a question hangs, a slow answer to the one before may still come, and rightly bring the badges back.
    wait_for(lambda: page.title() and hanging, "a question to hang")  # Playwright hears the page only during a call
    expect(page.locator("#alerts")).to_contain_text("Nothing here is live")
    assert {text[1:] for text in page.locator(".badge:visible").all_text_contents()} == {"Not live"}
    assert len(hanging) - len(given_up) <= 1
    page.unroute("**/api/**")
    expect(page.locator("#rows .badge:visible").last).to_contain_text("Firm")


def test_a_browser_that_never_reads_is_not_answered_further(url):
    asked = b"GET /api/overview HTTP/1.1\r\nHost: localhost\r\n\r\n" * 1000
    with socket.create_connection(("127.0.0.1", int(url.split(":")[2][:-1])), timeout=1) as slow:
        # Were its answers being queued, the server would read on for ever.
        with pytest.raises(TimeoutError):
            for _ in range(2000):
                slow.sendall(asked)
        assert len(get_json(url + "api/overview?limit=999999")["rows"]) == 200


@pytest.mark.parametrize("query", ["offset=-1", "limit=x", "sort=nothing", "offset=" + "9" * 5000])
def test_a_bad_question_is_refused(url, query):
    assert get(f"{url}api/overview?{query}")[0] == 400


def test_without_a_token_only_a_local_name_is_answered(url):
    assert get(url, host="localhost:8750")[0] == get(url, host="[::1]:8750")[0] == 200
    assert get(url + "api/overview", host="rebound.example:8750")[0] == 403


def test_another_address_needs_a_token(broker):
    # The port is taken, so that not even a broken check would open it to other machines.
    done = streamer(
        "monitor", "--host", "0.0.0.0", "--port", broker.port, env={"STREAMER_MQTT": broker.address}, status=2
    )
    assert "STREAMER_MONITOR_TOKEN" in done.stderr


def test_a_refused_login_to_the_broker_is_explained(broker, tmp_path):
    (tmp_path / "streamer.toml").write_text(f"[mqtt.tls]\nca_file = {json.dumps(str(broker.ca_file))}")
    env = {"STREAMER_MQTT": broker.secure_address, "STREAMER_MQTT_USERNAME": "x", "STREAMER_MQTT_PASSWORD": "y"}
    assert "refused the login" in streamer("monitor", "-c", tmp_path, "--port", 0, env=env, status=2).stderr


def test_with_a_token_nothing_is_shown_without_it(page, broker, tmp_path):
    env = {"STREAMER_MQTT": broker.address, "STREAMER_NAMESPACE": "other", "STREAMER_MONITOR_TOKEN": TOKEN}
    with serving("monitor", "--port", 0, log=tmp_path / "log", env=env) as (_, url):
        for path in ("", "?token=wrong", "api/overview", "api/operations", "static/app.js"):
            assert get(url + path)[0] == get(url + path, authorization="Bearer wrong")[0] == 401
        assert get(url + "api/overview", authorization=f"Bearer {TOKEN}")[0] == get(url + "healthz")[0] == 200
        page.goto(url)
        for token, shown in (("wrong", "That is not the token."), (TOKEN, "No ticker has been heard of yet.")):
            page.get_by_label("Dashboard token").fill(token)
            page.keyboard.press("Enter")
            expect(page.get_by_text(shown)).to_be_visible()
    assert "random" not in (tmp_path / "log").read_text()
