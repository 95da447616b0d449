"""`streamer replay`. The book holds 5 A, which closed at 100, and 10 B at 50, with a divisor of 1."""

import gzip
from datetime import UTC, datetime

import pyarrow.parquet
import pytest

from replay import chart
from replay.pacing import paced
from streamer.model.ticks import Kind, TickBatch
from tests.replay.invented import ECB
from tests.replay.support import refusal, run, save
from tests.support.books import DEFINITION, write_book

TICKS = """\
ts,symbol,price
2024-03-25T13:30:01Z,A,101
2024-03-25T13:30:02Z,ZZZ,7
2024-03-25T13:30:30Z,B,51
2024-03-25T13:30:31Z,ZZZ,7
2024-03-25T13:31:05Z,A,99
"""
LEVELS = [
    "2024-03-25T13:30:15Z,T,1005.000000,partial,0.5025",
    "2024-03-25T13:30:30Z,T,1015.000000,firm,1.0000",
    "2024-03-25T13:30:45Z,T,1015.000000,firm,1.0000",
    "2024-03-25T13:31:00Z,T,1015.000000,firm,1.0000",
    "2024-03-25T13:31:15Z,T,1005.000000,firm,1.0000",
]


@pytest.fixture
def command(tmp_path):
    return "replay", "-c", write_book(tmp_path / "book"), save(tmp_path, "ticks.csv", TICKS)


def test_levels_and_summary(command, tmp_path):
    done = run(*command)
    assert done.out.splitlines() == ["ts,ticker,level,status,live_weight", *LEVELS]
    assert done.err.splitlines()[0] == "Read 5 rows from 1 file (native): used 3, left out 2."
    assert done.err.splitlines()[-1] == "Commonest unknown symbols: ZZZ (2)"
    assert not (tmp_path / "book/state").exists()


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        (["--from", "2024-03-25T13:30:45Z"], LEVELS[2:]),
        (["--to", "2024-03-25T13:31:04Z"], LEVELS[:4]),
        (
            ["--from", "2024-03-25 09:30:16", "--to", "2024-03-25 09:30:30", "--timezone", "America/New_York"],
            LEVELS[1:2],
        ),
        (["--from", "2024-03-25", "--to", "2024-03-25"], LEVELS),
        (["--from", "2024-03-26"], []),
        (["--speed", "1000"], LEVELS),
    ],
)
def test_a_part_has_the_levels_of_the_whole(command, options, wanted):
    assert run(*command, *options).lines == wanted


def test_tickers_are_in_order_each_with_its_own_decimals(tmp_path, command):
    whole = DEFINITION.replace('"T"', '"S"\ngross = "U"').replace("level = 6", "level = 0").replace("1000", "99.5")
    holdings = "".join(f"{index},2024-03-22,A,5\n{index},2024-03-22,B,10\n" for index in ("test", "whole"))
    write_book(tmp_path / "book", {"indices/whole.toml": whole}, compositions=f"index,date,symbol,shares\n{holdings}")
    # 99.5 × 1.005 = 99.9975
    assert [(row["ticker"], row["level"]) for row in run(*command).rows[:3]] == [
        ("S", "100"),
        ("T", "1005.000000"),
        ("U", "100"),
    ]
    assert run(*command, "--index", "test").lines == run(*command, "--index", "T").lines == LEVELS
    assert "no index 'tset'" in refusal(*command, "--index", "tset")


def test_output_files(command, tmp_path):
    for name in ("levels.csv", "levels.csv.gz", "levels.parquet"):
        assert run(*command, "--out", tmp_path / "new" / name).out == ""
    assert (tmp_path / "new/levels.csv").read_text().splitlines()[1:] == LEVELS
    assert gzip.decompress((tmp_path / "new/levels.csv.gz").read_bytes()).decode().splitlines()[1:] == LEVELS
    table = pyarrow.parquet.read_table(tmp_path / "new/levels.parquet")
    assert table["level"].to_pylist() == [1005, 1015, 1015, 1015, 1005]
    assert table["ts"][0].as_py() == datetime(2024, 3, 25, 13, 30, 15, tzinfo=UTC)


def test_a_failed_run_leaves_the_old_output(command, tmp_path):
    out = save(tmp_path, "levels.csv", "old")
    save(tmp_path, "ticks.csv", TICKS.replace("T13:3", "T03:3"))
    refusal(*command, "--out", out)
    assert out.read_text() == "old"


def test_charts(command, tmp_path, monkeypatch):
    monkeypatch.setattr(chart, "_MOST_POINTS", 4)
    assert run(*command, "--plot", tmp_path / "c.png").lines == LEVELS
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")
    run(*command, "--plot", tmp_path / "c.svg")
    assert all(f"<!-- {text} -->" in (tmp_path / "c.svg").read_text() for text in ("T", "13:30:15", "13:31:15", "1014"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--speed", "0"], "--speed 0 is out of range"),
        (["--speed", "nan"], "--speed nan is out of range"),
        (["--from", "yesterday"], "is not a date or time"),
        (["--to", "9999-12-31"], "is not a date or time"),
        (["--from", "2024-03-25T09:30"], "has no time zone"),
        (["--from", "2024-03-26", "--to", "2024-03-25"], "is after --to"),
        (["--timezone", "EST"], "America/New_York"),
        (["--date-order", "us"], "--date-order 'us' is not valid"),
        (["--encoding", "base64"], "--encoding 'base64' is not valid"),
        (["--out", "levels.xls"], "Use .csv or"),
        (["--plot", "chart.jpg"], "Use .png or .svg"),
        (["--out", "ticks.csv"], "is among the files to read"),
        (["--to-kafka", "--out", "levels.csv"], "calculates no levels"),
        (["--to", "2024-03-24"], "Every row was left out: after --to 5"),
    ],
)
def test_bad_options(command, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    assert message in refusal(*command, *options)


@pytest.mark.parametrize(
    ("ticks", "message"),
    [
        (TICKS.replace(",A,", ",A.N,").replace(",B,", ",B.N,"), "they have A.N, ZZZ, B.N, and it has A, B"),
        (TICKS.replace("T13:3", "T03:3"), "outside hours 3"),
        (TICKS.replace("2024-", "2023-"), "after the base date, 2024-03-22"),
        ("ts,symbol,price\n", "They have no rows"),
        (TICKS + "2042-03-25T13:31:06Z,A,99\n", "line 7: an event of 2042-03-25 is 6,574 days after the nearest"),
        (TICKS + "2014-03-25T13:31:06Z,A,99\n", "line 7: an event of 2014-03-25 is 3,653 days before the nearest"),
    ],
)
def test_files_that_give_nothing_sensible_are_an_error(command, tmp_path, ticks, message):
    save(tmp_path, "ticks.csv", ticks)
    assert message in refusal(*command)


def test_a_symbol_that_is_nearly_the_books_draws_a_warning(command, tmp_path):
    save(tmp_path, "ticks.csv", TICKS.replace(",B,", ",b,"))
    assert "warning: 'b' is not an instrument, but 'B' is" in run(*command).err
    save(tmp_path, "ticks.csv", TICKS.replace("ZZZ", "EUR/USD"))
    assert "warning: the trades in EUR/USD are left out, and may be meant as FX rates" in run(*command).err


def test_a_history_of_fixings_opens_the_index_and_does_not_stretch_the_replay(command, tmp_path):
    write_book(tmp_path / "book", instruments="symbol,exchange,currency\nA,XNYS,USD\nB,XNYS,EUR\n")
    history = ECB.replace("2024-03-25,1.08,164", "2024-03-21,2,N/A") + "1999-01-04,1.18,,,,,,,,\n"
    done = run(*command, save(tmp_path, "ecb.csv", history))
    # At 2 dollars a euro the base value is 500 + 1000, and A at 101 makes it 1505.
    assert (len(done.rows), done.rows[0]["level"]) == (5, "1003.333333")
    assert "used 5, left out 4" in done.err


def test_pacing_gives_events_on_time_and_clocks_between():
    now, second = [0.0], 10**9
    events = TickBatch.of([("A", at * second, 1.0, Kind.TRADE) for at in (100, 1000, 1000, 1010, 1060)])
    given = []
    for batch in paced(
        [events.slice(0, 2), events.slice(2, 5)],
        10,
        990 * second,
        lambda: now[0],
        lambda nap: now.__setitem__(0, now[0] + nap),
    ):
        given += [(kind, ts_ns // second, now[0]) for kind, ts_ns in zip(batch.kinds, batch.ts_ns, strict=True)]
    assert [at for kind, _, at in given if kind == Kind.TRADE] == pytest.approx([0, 1, 1, 2, 7], abs=0.03)
    clocks = {ts: at for kind, ts, at in given if kind == Kind.CLOCK}
    assert [clocks[boundary] for boundary in (1005, 1020, 1035, 1050)] == pytest.approx([1.5, 3, 4.5, 6], abs=0.03)
    # A clock promises that nothing at or before its time is still to come.
    assert all(
        ts < later for at, (kind, ts, _) in enumerate(given) if kind == Kind.CLOCK for _, later, _ in given[at + 1 :]
    )
