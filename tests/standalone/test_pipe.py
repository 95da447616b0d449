"""`run --standalone --source -`."""

import sqlite3
from contextlib import closing

import pytest

from streamer.model.errors import StoredFormatError
from streamer.model.times import DAY_NS
from streamer.service.decoding.decoder import Decoder
from streamer.service.standalone.feeds import LONGEST_LINE_BYTES, _Repeats, lines_of
from streamer.service.standalone.store import KEPT_DAYS, TICKS, Chunk, LocalStore, StateError
from tests.standalone.support import lines, standalone, stored_levels
from tests.support.books import DEFINITION, FILES, make_book, write_book
from tests.support.commands import streamer, table
from tests.support.live import ns

PIPED = ("run", "--standalone", "--source", "-", "--port", 0)


def tick(time, symbol, price, day=25, **more):
    return {"symbol": symbol, "ts": f"2024-03-{day}T{time}Z", "price": price, **more}


def test_it_prints_what_replay_prints_and_closes_the_days_that_are_due(tmp_path):
    files = {
        "indices/slow.toml": DEFINITION.replace('"T"', '"SLOW"') + '[intraday]\nevery = "300s"\n',
        "compositions.csv": FILES["compositions.csv"] + "slow,2024-03-22,A,5\n",
    }
    book = write_book(tmp_path / "book", files)
    ticks = lines(
        tick("19:58:00", "A", 101),
        tick("19:58:20", "B", 51),
        tick("19:59:00", "B", 5),
        tick("19:59:20", "B", 52),
        tick("20:00:05", "A", 102, type="close"),
        tick("13:30:10", "B", 53, day=26),
        tick("13:31:15.000000001", "A", 103, day=26),
    )
    replayed = streamer("replay", "-", "-c", book, input=ticks).stdout
    saved_on_windows = "\ufeff" + ticks.replace("\n", "\r\n\r\n", 3).replace("\n", '\n{"symbol": "A"\n', 1).rstrip()
    done = streamer(*PIPED, "-c", book, input=saved_on_windows)

    assert done.stdout == replayed
    assert "2024-03-26T13:31:30Z,T,1045.000000,firm,1.0000\n2024-03-26T13:35:00Z,SLOW,1030.000000" in done.stdout
    assert done.stderr.count("a message is rejected") == 1
    closes = table(streamer("levels", "-c", book, "-t", "T"))
    assert [(row["date"], float(row["level"])) for row in closes] == [("2024-03-22", 1000), ("2024-03-25", 1030)]

    assert "on the event clock" in streamer(*PIPED, "-c", book, "--clock", "wall", input="", status=2).stderr


def test_it_carries_on_after_a_kill(tmp_path):
    book = write_book(tmp_path / "book")
    # The cancel would withdraw the trade at 101 too, if it were applied twice.
    before = [
        tick("13:30:01", "B", 50),
        tick("13:30:02", "A", 101),
        tick("13:30:16", "A", 104),
        {"symbol": "A", "ts": "2024-03-25T13:30:30.5Z", "type": "cancel"},
    ]
    with standalone(book, "-") as service:
        service.write(*before)
        service.wait(ts="2024-03-25T13:30:30Z", level="1020.000000")
    after = lines(*before, tick("13:30:50", "B", 51))
    rows = table(streamer(*PIPED, "-c", book, input=after))

    assert [(row["ts"][11:], float(row["level"])) for row in rows] == [("13:30:45Z", 1005), ("13:31:00Z", 1015)]
    assert [(each["seq"], each["level"]) for each in stored_levels(book)] == [
        (1, 1005),
        (2, 1020),
        (3, 1005),
        (4, 1015),
    ]


def test_what_is_refused_at_the_start(tmp_path):
    book = write_book(tmp_path / "book")
    assert "no line of the input is a tick" in streamer(*PIPED, "-c", book, input="ts,symbol,price\n", status=2).stderr
    assert "needs a --source" in streamer("run", "--standalone", "-c", book, status=2).stderr
    assert "goes with --standalone" in streamer("run", "--source", "-", "-c", book, status=2).stderr


def test_only_what_was_read_before_is_left_out():
    def left(*lots):
        repeats = _Repeats(Decoder(), 0, Chunk(0, 0, encoded([(1, 1), (2, 2), (2, 3)])))
        return [line for lot in lots for line in repeats.left_out_of(encoded(lot))]

    def encoded(ticks):
        return lines(*(tick(f"13:30:0{second}", "A", price) for second, price in ticks)).encode().splitlines()

    assert left([(1, 1), (2, 2)], [(2, 3), (2, 4), (3, 5)], [(1, 6)]) == encoded([(2, 4), (3, 5), (1, 6)])
    assert left([(2, 4), (3, 5)]) == encoded([(2, 4), (3, 5)])
    assert left([(1, 1)], [(2, 2), (2, 3)]) == []


def test_lines_are_whole_however_they_are_read_and_none_grows_without_limit():
    assert [*lines_of([b"a", b"b\r", b"\n\nc\nd"])] == [[b"ab", b"c"], [b"d"]]
    ((long, short),) = lines_of([*[b"x" * LONGEST_LINE_BYTES] * 5, b"\ny\n"])
    assert (len(long), short) == (LONGEST_LINE_BYTES + 1, b"y")


def test_the_two_ends_of_an_overlong_line_are_not_joined():
    """Together they could be a valid list of ticks, without those in the middle."""
    start = b"[" + b"1," * (LONGEST_LINE_BYTES // 2)
    assert [*lines_of([start + b"2,", b"3]\n"])] == [*lines_of([start + b"2,3]\n"])] == [[start]]


def test_the_store_forgets_old_input_and_old_levels(tmp_path):
    store, start_ns = LocalStore(make_book(tmp_path)), ns("2024-03-25T14:00Z")
    with store.claimed():
        for lot in ([b"a", b"b"], [b"c"], [b"d"]):
            store.append(TICKS, lot)
        for day in (0, 1, KEPT_DAYS + 1):
            store.commit([("T", start_ns + day * DAY_NS, b"%d" % day)], [], b"saved", {TICKS: 4})
        assert (store.extent(TICKS), store.append(TICKS, [b"e"]).start) == ((3, 4), 4)
        assert store.levels("T", 0, 2**62, 5) == [b"1", b"31"]
        assert store.levels("T", 0, 2**62, 1, newest_first=True) == [b"31"]


def test_state_that_is_in_use_damaged_or_from_a_later_release_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("streamer.service.standalone.store._CLAIM_S", 0)
    store = LocalStore(make_book(tmp_path))
    with store.claimed():
        assert store.last_checkpoint() is None
        with pytest.raises(StateError, match="another `streamer run --standalone`"), store.claimed():
            pass
    with closing(sqlite3.connect(store.path)) as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(StoredFormatError, match="Upgrade"):
        store.last_checkpoint()
    store.path.write_bytes(b"not a database, nor anything like one")
    with pytest.raises(StateError, match="move it away"):
        store.last_checkpoint()
