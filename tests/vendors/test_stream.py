"""A connection to each vendor: refusals, reconnection, and which symbols it asks for."""

import asyncio
import logging
import time
from contextlib import asynccontextmanager
from datetime import date

import pytest

from streamer.book.toml_files import read_settings
from streamer.feed.tasks import Backlog, alongside
from streamer.feed.vendors import VENDORS
from streamer.feed.vendors.members import Members
from streamer.feed.websocket import session, stream
from streamer.feed.websocket.account import Account, SourceError
from streamer.feed.websocket.stream import VendorStream
from streamer.model.errors import InputError
from streamer.model.ticks import Kind
from streamer.service.sources.members import members_of, symbols_needed
from tests.support.books import FILES, make_book
from tests.support.vendors import KEY, SECRET, SERVERS, Alpaca, Massive


def members(*symbols):
    return Members({symbol: symbol for symbol in symbols})


@pytest.fixture
def following(monkeypatch, tmp_path):
    monkeypatch.setattr(stream, "FIRST_RETRY_S", 0.01)
    monkeypatch.setattr(session, "_POLL_S", 0.01)

    @asynccontextmanager
    async def follow(server, wanted=None, limit=100):
        for name, value in server.env.items():
            monkeypatch.setenv(name, value)
        account = Account.of(VENDORS[server.name], read_settings(tmp_path))
        found = VendorStream(account, wanted or members("A", "B"), Backlog(limit), on_wall=True)
        async with asyncio.timeout(60), alongside(found.run()) as (task,):
            yield found, task

    return follow


async def until(condition):
    while not condition():  # noqa: ASYNC110
        await asyncio.sleep(0.01)


async def taken(found, count):
    await until(lambda: len(found.backlog) >= count)
    return [(name, kind.label) for name, _, _, kind in await found.backlog.take(count)]


@pytest.mark.parametrize(
    ("vendor", "fault", "words"),
    [
        (
            "alpaca",
            {"key": "other"},
            r"refused the key \(402 auth failed\). Check APCA_API_KEY_ID and APCA_API_SECRET_KEY",
        ),
        ("finnhub", {"key": "other"}, r"refused the key \(HTTP 401\). Check FINNHUB_API_KEY"),
        ("massive", {"key": "other"}, r"refused the key \(authentication failed\). Check MASSIVE_API_KEY"),
        ("alpaca", {"has_plan": False}, "your plan does not include .*STREAMER_ALPACA_URL"),
        ("massive", {"has_plan": False}, "your plan does not include .*websocket access"),
        ("massive", {"channels": ()}, "your plan does not include .*not authorized"),
        *((vendor, {"most_symbols": 1}, "2 symbols are over your plan's limit") for vendor in ("alpaca", "finnhub")),
        *((vendor, {"is_full": True}, "at your plan's limit of connections") for vendor in SERVERS),
    ],
)
async def test_a_refusal_at_the_start_says_what_to_do(following, caplog, vendor, fault, words):
    caplog.set_level(logging.DEBUG, "streamer")
    with SERVERS[vendor]() as server:
        vars(server).update(fault)
        async with following(server) as (_, task):
            with pytest.raises(SourceError, match=words) as raised:
                await task
    said = str([raised.value, *map(vars, caplog.records)])
    assert KEY not in said
    assert SECRET not in said


def test_the_login_and_the_address(monkeypatch, tmp_path):
    with pytest.raises(SourceError, match="MASSIVE_API_KEY is not set"):
        Account.of(VENDORS["massive"], read_settings(tmp_path))
    monkeypatch.setenv("POLYGON_API_KEY", f" {KEY}\r")
    account = Account.of(VENDORS["massive"], read_settings(tmp_path))
    assert (account.login, account.url) == ((KEY,), "ws://127.0.0.1:1")
    assert KEY not in repr(account) + account.without_secrets(f"no such key as {KEY}")
    for url in (
        "ws://feed.invalid/stocks",
        "https://feed.invalid",
        f"wss://feed.invalid?token={KEY}",
        "wss://feed.invalid:x",
    ):
        monkeypatch.setenv("STREAMER_MASSIVE_URL", url)
        with pytest.raises(InputError, match="STREAMER_MASSIVE_URL") as raised:
            read_settings(tmp_path)
        assert KEY not in str(raised.value)


@pytest.mark.parametrize("vendor", SERVERS)
async def test_it_follows_the_members_and_outlasts_a_lost_connection(following, vendor):
    with SERVERS[vendor]() as server:
        server.most_symbols = 2
        async with following(server) as (found, _):
            await until(lambda: server.symbols == {"A", "B"})
            found.follow(Members({"A": "A", "BRK.B": "BRK-B"}))
            await until(lambda: server.symbols == {"A", "BRK.B"})
            server.send_raw("not JSON")
            server.send(*(server.trade(symbol, time.time_ns(), 100) for symbol in ("B", "BRK.B")))
            assert await taken(found, 2) == [("B", "gap"), ("BRK-B", "trade")]
            assert found.trouble is None

            server.hang_up()
            await until(lambda: server.connections == 2 and server.symbols == {"A", "BRK.B"})
            server.send(server.trade("A", time.time_ns(), 101))
            assert await taken(found, 3) == [("A", "gap"), ("BRK-B", "gap"), ("A", "trade")]

            # Once it has worked, even a refused key is waited out.
            server.key = "revoked"
            server.hang_up()
            await until(lambda: "refused the key" in (found.trouble or ""))
            server.key = KEY
            await until(lambda: found.trouble is None and server.symbols == {"A", "BRK.B"})


async def test_a_dead_connection_is_noticed_and_its_gap_dates_from_the_last_word(following, monkeypatch):
    monkeypatch.setattr(session, "QUIET_S", 0.05)
    with Alpaca() as server:
        async with following(server, members("A")) as (found, _):
            await until(lambda: server.symbols)
            monkeypatch.setattr(session, "PONG_S", 0.5)
            server.go_deaf()
            await until(lambda: found.backlog)
            noticed_ns, (_, gap_ns, _, kind) = time.time_ns(), (await found.backlog.take(1))[0]
            assert kind is Kind.GAP
            assert noticed_ns - gap_ns >= 0.5e9
            await until(lambda: server.connections >= 2)


async def test_time_waits_for_a_connection_whose_ping_is_overdue(following, monkeypatch):
    monkeypatch.setattr(session, "QUIET_S", 3600)
    monkeypatch.setattr(session, "PONG_S", 0.5)
    with Alpaca() as server:
        async with following(server, members("A")) as (found, _):
            await until(lambda: server.symbols)
            server.go_deaf()
            server.trade_now(A=101)
            assert await taken(found, 1) == [("A", "trade")]
            await found.settle()
            assert not found.backlog

            monkeypatch.setattr(session, "QUIET_S", 0)
            await asyncio.sleep(3 * session._POLL_S)
            await found.settle()
            assert [kind for *_, kind in await found.backlog.take(1, 0)] == [Kind.GAP]


async def test_a_member_too_many_leaves_the_others_flowing(following):
    with Alpaca() as server:
        server.most_symbols = 2
        async with following(server) as (found, _):
            await until(lambda: server.symbols)
            found.follow(members("A", "B", "C"))
            await until(lambda: "3 symbols are over" in (found.trouble or ""))
            server.send(server.trade("A", time.time_ns(), 101))
            assert await taken(found, 1) == [("A", "trade")]
            found.follow(members("A", "C"))
            await until(lambda: server.symbols == {"A", "C"} and found.trouble is None)
            assert server.connections == 1


async def test_a_plan_with_no_halts_still_gives_trades(following, caplog):
    with Massive() as server:
        server.channels = ("T",)
        async with following(server) as (found, _):
            await until(lambda: "no halts" in caplog.text)
            server.send(server.trade("A", time.time_ns(), 101))
            assert await taken(found, 1) == [("A", "trade")]


async def test_a_full_backlog_stops_the_reading_and_loses_nothing(following):
    with Alpaca() as server:
        async with following(server, limit=3) as (found, _):
            await until(lambda: server.symbols)
            for price in range(1, 11):
                server.send(server.trade("A", time.time_ns(), price))
            await until(lambda: found.backlog)
            lots = []
            while sum(map(len, lots)) < 10:
                lots.append(await found.backlog.take(100))
    assert [price for lot in lots for _, _, price, _ in lot] == [*range(1, 11)]
    assert max(map(len, lots)) <= 3


def test_the_wait_doubles_up_to_half_a_minute():
    assert [*map(stream.retry_delay_s, (0, 1, 2, 5, 6, 10_000))] == [0.5, 1, 2, 16, 30, 30]


def test_members_are_those_of_the_day(tmp_path):
    book = make_book(
        tmp_path,
        instruments=FILES["instruments.csv"]
        + "".join(f"{symbol},XNYS,USD,US\n" for symbol in ("C", "CHILD", "NEW", "IDLE")),
        compositions=FILES["compositions.csv"] + "test,2024-04-19,C,5\ntest,2024-04-19,NEW,5\n",
        actions="ex_date,symbol,type,new,held,other\n2024-04-03,A,spin_off,1,1,CHILD\n2024-04-10,B,rename,,,NEW\n",
    )
    days = {1: "A B", 2: "A B CHILD", 9: "A B CHILD NEW", 12: "A CHILD NEW", 18: "A C CHILD NEW", 21: "C NEW"}
    assert {day: " ".join(sorted(symbols_needed(book, date(2024, 4, day)))) for day in days} == days
    assert symbols_needed(book, None) == {"A", "B", "C", "CHILD", "NEW"}


def test_a_foreign_listing_is_not_taken_for_its_namesake_in_new_york(tmp_path, caplog):
    book = make_book(
        tmp_path,
        {"streamer.toml": '[alpaca.symbols]\nA = "A.B"\n'},
        instruments="symbol,exchange,currency,country\nA,XNYS,USD,US\nB,XETR,EUR,DE\n",
        fixings="date,pair,rate\n2024-03-22,EURUSD,1.1\n",
    )
    assert members_of(book, VENDORS["alpaca"], date(2024, 3, 25)) == Members({"A.B": "A"}, {"A.B": "XNYS"})
    assert caplog.records[-1].symbols == ["B"]


def test_share_classes_get_the_vendors_spelling_and_dollars_abroad_are_not_american(tmp_path):
    listed = {"BRK-B": "XNYS", "BF/B": "XNYS", "BAC-PL": "XNYS", "GDR": "XLON"}
    rows = "".join(f"{symbol},{exchange},USD,US\n" for symbol, exchange in listed.items())
    book = make_book(tmp_path, instruments=FILES["instruments.csv"] + rows)
    assert Members.of(book, "alpaca", listed).symbols == {"BRK.B": "BRK-B", "BF.B": "BF/B", "BAC-PL": "BAC-PL"}


async def test_the_password_in_a_faulty_proxy_address_is_not_repeated(monkeypatch):
    monkeypatch.setattr(session, "is_loopback", lambda _: False)
    monkeypatch.setenv("no_proxy", "")
    monkeypatch.setenv("wss_proxy", "ann:hunter2@127.0.0.1:1")
    account = Account(VENDORS["alpaca"], "wss://127.0.0.1:1", (), ("key", "secret"))
    with pytest.raises(session.Ended) as ended:
        await session.Session(account, list, None).run()
    assert "proxy" in ended.value.words and "hunter2" not in ended.value.words
