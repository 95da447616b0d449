"""However files are ordered, their events come out in time order, and equal times in a defined one."""

from contextlib import closing
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from replay.files import spool
from streamer.book.reading import sources
from tests.replay.invented import T0
from tests.replay.support import run, save
from tests.support.books import write_book

Pieces = st.lists(st.lists(st.integers(0, 12), max_size=25), max_size=4)


@given(st.lists(st.tuples(Pieces, st.booleans()), max_size=4), st.integers(1, 5), st.integers(1, 4))
def test_the_spool_is_a_stable_sort(files, segment_rows, at_once):
    small = {"SEGMENT_ROWS": segment_rows, "SEGMENTS_AT_ONCE": at_once, "IN_MEMORY_BYTES": 200}
    with patch.multiple(spool, **small), closing(spool.Spool({"ts": np.int64, "id": np.int32})) as events:
        expected = []
        for pieces, newest_first in files:
            first_piece, rows = events.pieces, []
            for times in pieces:
                ids = events.rows + np.arange(len(times))
                events.add({"ts": np.array(times, np.int64), "id": ids})
                rows += zip(times, ids.tolist(), strict=True)
            if newest_first:
                events.reverse_from(first_piece)
            expected += rows[::-1] if newest_first else rows
        merged = [row for part in events.merged() for row in zip(part["ts"], part["id"], strict=True)]
    assert merged == sorted(expected, key=lambda row: row[0])


def test_a_million_equal_times_are_not_held_at_once():
    with closing(spool.Spool({"ts": np.int64})) as events:
        for _ in range(10):
            events.add({"ts": np.zeros(100_000, np.int64)})
        sizes = [len(part["ts"]) for part in events.merged()]
    assert sum(sizes) == 1_000_000
    assert max(sizes) <= spool.SEGMENT_ROWS * spool.SEGMENTS_AT_ONCE


def write(folder, name, rows):
    return save(
        folder,
        name,
        "ts,symbol,price\n" + "".join(f"{T0 + at * 10**9},{symbol},{price}\n" for at, symbol, price in rows),
    )


@pytest.mark.parametrize("order", ["by symbol", "newest first", "by symbol, newest first", "shuffled", "a file each"])
def test_any_order_gives_the_levels_of_the_sorted_file(tmp_path, monkeypatch, order):
    monkeypatch.setattr(sources, "CHUNK_BYTES", 2000)
    random = np.random.default_rng(1)
    # Each symbol trades twice in every second that it trades, so the order of equal times decides each level.
    pairs = [
        [(at, symbol, round(close * random.uniform(0.98, 1.02), 2)) for _ in range(2)]
        for at in range(1, 120)
        for symbol, close in (("A", 100), ("B", 50))
    ]
    rows = [row for pair in pairs for row in pair]
    by_symbol = sorted(rows, key=lambda row: row[1])
    files = {
        "by symbol": [by_symbol],
        "newest first": [rows[::-1]],
        "by symbol, newest first": [by_symbol[::-1]],
        "shuffled": [[row for at in random.permutation(len(pairs)) for row in pairs[at]]],
        "a file each": [by_symbol[: len(rows) // 2][::-1], by_symbol[len(rows) // 2 :]],
    }[order]
    book = write_book(tmp_path / "book")
    levels = run("replay", "-c", book, *(write(tmp_path, f"{at}.csv", part) for at, part in enumerate(files))).rows
    last = [{symbol: price for at, symbol, price in rows if at <= boundary} for boundary in range(15, 121, 15)]
    assert [float(row["level"]) for row in levels] == pytest.approx([5 * each["A"] + 10 * each["B"] for each in last])


def test_equal_times_go_by_the_order_of_the_files(tmp_path):
    one, two = write(tmp_path, "1.csv", [(1, "A", 1), (1, "A", 2)]), write(tmp_path, "2.csv", [(1, "A", 3)])
    assert [row["price"] for row in run("ticks", two, one).rows] == ["3", "1", "2"]
