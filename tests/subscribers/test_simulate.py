"""`streamer simulate` and its practice book."""

from datetime import date, timedelta

import numpy as np
import pytest

from replay.demo.day import shipped_book
from replay.simulation.book import write_practice_book
from replay.simulation.feed import events_until
from replay.simulation.market import SimulatedMarket
from streamer.book.load import load_book
from streamer.model.errors import InputError
from streamer.model.ticks import Kind
from streamer.service.replays import replay_levels
from tests.support.books import write_book
from tests.support.commands import running, streamer, wait_for
from tests.support.live import ns, outsider
from tests.support.wall_clock import ticking_book, today


def test_the_practice_book_trades_through_a_weekend_and_its_midnight(tmp_path):
    shipped = load_book(shipped_book())
    write_practice_book(shipped, tmp_path, date(2026, 1, 2))
    book, levels = load_book(tmp_path), []
    market = SimulatedMarket(book, ns("2026-01-03T15:59:00Z"))
    stops = ("03T16:00", "03T23:59", "04T00:00", "04T00:01", "04T00:02")
    batches = [events_until(market, ns(f"2026-01-{stop}:00Z")) for stop in stops]

    tally = replay_levels(book, batches, lambda found: levels.extend(found[-5:])).tally

    assert not book.warnings
    assert [index.all_tickers for index in book.indices.values()] == [i.all_tickers for i in shipped.indices.values()]
    assert [bool((batch.kinds == Kind.FIXING).any()) for batch in batches] == [True, False, False, False, False]
    assert np.count_nonzero(batches[3].kinds == Kind.CLOSE) == len(book.instruments)
    # Saturday's closes did not end Sunday.
    assert "after_close" not in tally.left_out
    assert (levels[-1].ts_ns, {level.status for level in levels[-1]}) == (ns("2026-01-04T00:02:00Z"), {"firm"})


def test_a_practice_book_can_be_made_from_a_market_that_never_shuts(tmp_path):
    source = write_book(tmp_path / "source", instruments="symbol,exchange,currency\nA,24/7,USD\nB,XNYS,USD")
    write_practice_book(load_book(source), tmp_path / "practice", date(2026, 1, 2))
    assert load_book(tmp_path / "practice").calendars.session("XNYS", date(2026, 1, 3))


def test_a_folder_in_use_is_left_alone(tmp_path):
    book = load_book(write_book(tmp_path))
    with pytest.raises(InputError, match="not an empty folder"):
        write_practice_book(book, tmp_path, date(2026, 1, 2))


def test_a_shut_market_is_explained_and_still_sends_clocks(tmp_path, broker_env):
    first, book, log = today(), ticking_book(tmp_path / "book"), tmp_path / "log"
    with (book / "streamer.toml").open("a") as settings:
        for day in (first, first + timedelta(days=1)):
            settings.write(f'[[calendars.overrides]]\nexchange = "XNYS"\ndate = {day}\nclosed = true\n')

    with outsider(broker_env) as client, running("simulate", "-c", book, log=log, env=broker_env) as feed:
        wait_for(log.read_text, "an explanation")
        client.wait("market.fx", type="clock")
        feed.terminate()
        assert feed.wait(30) == 0

    assert f"shut until {first + timedelta(days=2)}T00:00:00Z" in log.read_text()
    assert "--write-book" in log.read_text()


def test_it_carries_on_from_its_last_clock_so_that_a_missed_day_gets_its_closes(tmp_path, broker_env):
    book, midnight = ticking_book(tmp_path / "book"), ns(f"{today()}T00:00:00Z")
    with outsider(broker_env) as client:
        client.create("market.ticks", 1)
        client.send({"type": "clock", "ts": midnight - 3600 * 10**9, "simulated": True})
        with running("simulate", "-c", book, log=tmp_path / "log", env=broker_env) as feed:
            assert client.wait("market.ticks", type="close")["ts"] == midnight - 1
            wait_for((tmp_path / "log").read_text, "it to catch up")
            feed.terminate()
            assert feed.wait(30) == 0

        def count(kind):
            return sum(each.get("type") == kind for each in client.follow("market.ticks"))

        # An hour or more passed in one step, which always brings a halt. None outlasts the feed.
        wait_for(lambda: count("resume") == count("halt") > 0, "every halt to be lifted")


def test_it_refuses_topics_that_another_feed_uses(tmp_path, broker_env):
    with outsider(broker_env) as client:
        client.create("market.ticks", 2)
        client.send({"symbol": "A", "ts": ns("2024-03-25T13:30:01Z"), "price": 101})
    done = streamer("simulate", "-c", write_book(tmp_path), env=broker_env, status=2)
    assert "STREAMER_NAMESPACE" in done.stderr
