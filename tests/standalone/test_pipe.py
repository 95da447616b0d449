"""`run --standalone --source -`."""

import asyncio
import sqlite3
from contextlib import closing
from unittest.mock import patch

import pytest

from streamer.model.errors import StoredFormatError, StreamerError
from streamer.model.times import DAY_NS
from streamer.service.live.book_watch import BookWatch
from streamer.service.standalone.feeds import LONGEST_LINE_BYTES, PipeFeed, lines_of
from streamer.service.standalone.source import LocalSource
from streamer.service.standalone.store import KEPT_DAYS, TICKS, LocalStore, StateError
from tests.standalone.support import lines, standalone, stored_levels
from tests.support.books import DEFINITION, FILES, make_book, write_book
from tests.support.commands import streamer, table
from tests.support.live import ns

PIPED = ("run", "--standalone", "--source", "-", "--port", 0)


def tick(time, symbol, price, day=25, **more):
    return {"symbol": symbol, "ts": f"2024-03-{day}T{time}Z", "price": price, **more}


# In time order, with B at the time of b. # is no tick, and ~ is the first half of c.
LINES = {
    name: lines(tick(f"13:30:0{second}", name.upper(), 100 + name.isupper())).strip().encode()
    for name, second in zip("abBcd", "12234", strict=True)
}
LINES |= {"#": b'{"status": "connected"}', "~": LINES["c"][:20]}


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

    assert not table(streamer(*PIPED, "-c", book, input="connected\n" + saved_on_windows))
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


def stored_of(folder, *inputs):
    """Pipes each input to a new feed on one store, two lines at a read. Returns the lines that were kept."""

    async def run():
        feed = PipeFeed(0, books, on_wall=False)
        if last := store.last_chunk(TICKS):
            feed.resume(0, last, store.stretches())
        source = LocalSource(store, feed)
        await feed.run()
        await source.save_waiting()

    books = BookWatch(write_book(folder))
    with (store := LocalStore(books.book)).claimed():
        for given in inputs:
            reads = iter([b"\n".join(map(LINES.get, given[at : at + 2])) + b"\n" for at in range(0, len(given), 2)])
            with patch("streamer.service.standalone.feeds.os", read=lambda *_, reads=reads: next(reads, b"")):
                asyncio.run(run())
        kept = []
        while chunk := store.chunk_at(TICKS, len(kept)):
            kept += chunk.lines
    return "".join(map({line: name for name, line in LINES.items()}.get, kept))


@pytest.mark.parametrize("file", ["abBB", "cbaa", "#a#bc"])
def test_a_restart_at_any_line_takes_each_tick_once(tmp_path, file):
    for at in range(1, len(file)):
        for name, inputs in {"again": (file[:at], file), "rest": (file[:at], file[at:], file)}.items():
            assert stored_of(tmp_path / f"{name}{at}", *inputs).replace("#", "") == file.replace("#", "")


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        (("ab", "cd", "cd", "ab"), "abcd"),  # a file a day
        (("#ab", "#cd"), "#ab#cd"),  # a program that greets at each start
        (("ab~", "abcd"), "ab~cd"),  # a file that was still being written
        (("a", "aab", "aabc"), "aabc"),
        (("abBc", "bBcd"), "abBcd"),  # `tail -F`, which starts a few lines back
        (("abB", "c", "bBcd"), "abBcd"),
    ],
)
def test_other_inputs_that_follow_one_another(tmp_path, inputs, expected):
    assert stored_of(tmp_path, *inputs) == expected


@pytest.mark.parametrize(
    ("inputs", "expected", "warns"),
    [
        (("ac", "bd"), "acbd", True),
        (("a", "cd", "abcd"), "acdbcd", True),  # b was lost in a kill, and then the whole log is given
        (("ac", "acb"), "acb", False),  # b is only late
    ],
)
def test_an_input_that_may_count_twice_draws_a_warning(tmp_path, caplog, inputs, expected, warns):
    assert stored_of(tmp_path, *inputs) == expected
    assert ("is taken as new" in caplog.text) == warns


@pytest.mark.parametrize("edited", ["aBcd", "ac"])
def test_an_input_that_starts_alike_and_then_differs_is_refused(tmp_path, edited):
    with pytest.raises(StreamerError, match="but the 3 lines from there on are not the same"):
        stored_of(tmp_path, "abc", edited)
    assert stored_of(tmp_path, "abcd") == "abcd"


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


def test_state_of_the_first_format_keeps_its_input(tmp_path):
    store = LocalStore(make_book(tmp_path))
    with store.claimed():
        store.append(TICKS, [b"kept"])
    with closing(sqlite3.connect(store.path)) as connection:
        connection.executescript("DROP TABLE stretches; PRAGMA user_version = 1")
    with store.claimed():
        assert (store.stretches(), store.chunk_at(TICKS, 0).lines) == ([], [b"kept"])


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
