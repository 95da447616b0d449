"""Tick files as people save, pack and damage them."""

import bz2
import csv
import gzip
import lzma

import pyarrow as pa
import pytest

from streamer.book.reading import sources
from tests.replay.invented import FILES, NATIVE, NATIVE_EVENTS, T0, dbn
from tests.replay.support import events, refusal, run, save, zipped
from tests.support.commands import streamer

DATA = NATIVE.encode()
HEADER, *ROWS = NATIVE.splitlines(keepends=True)
PACKED = {
    "gzip": gzip.compress(DATA),
    "gzip in two parts": gzip.compress(DATA[:40]) + gzip.compress(DATA[40:]),
    "zstd": pa.compress(DATA, "zstd", asbytes=True),
    "bzip2": bz2.compress(DATA),
    "xz": lzma.compress(DATA),
    "zip": zipped({"b.csv": HEADER + ROWS[2], "a.csv": HEADER + ROWS[0] + ROWS[1], "__MACOSX/._a.csv": "\0"}),
    "gzip in zip": zipped({"t.csv.gz": gzip.compress(DATA)}),
    "parquet in zip": zipped({"t.parquet": FILES["native.parquet"][0]}),
}
RESAVED = {
    "excel utf-8": NATIVE.replace("\n", "\r\n").encode("utf-8-sig"),
    "excel unicode text": NATIVE.replace(",", "\t").encode("utf-16"),
    "german": NATIVE.replace(",", ";").replace("101.5", "101,5").replace("1234.25;2000", "1.234,25;2.000"),
    "thousands": NATIVE.replace("1234.25,2000", '"1,234.25","2,000"'),
    "synonyms": "Timestamp , TICKER,Last,Volume,Type\n" + "".join(ROWS).replace("close", " Close"),
    "title": "Trades; by price, 25 March\n\n" + NATIVE.replace("trade\n", "trade\n,,,,\n \n"),
    "joined": HEADER + ROWS[0] + "\ufeff" + HEADER + ROWS[1] + ROWS[2].rstrip(),
    "code page in another column": NATIVE.replace("\n", ",Заметка\n").encode("cp1251"),
    "pandas index": "".join(f"{at - 1 if at else ''},{line}" for at, line in enumerate([HEADER, *ROWS])),
}


@pytest.mark.parametrize("form", [*PACKED, *RESAVED])
def test_it_reads_like_the_clean_file(tmp_path, form):
    done = run("ticks", save(tmp_path, "ticks", (PACKED | RESAVED)[form]))
    assert done.out == run("ticks", save(tmp_path, "clean.csv", NATIVE)).out
    assert "warning" not in done.err


@pytest.mark.parametrize("form", RESAVED)
def test_wherever_the_file_is_cut_into_chunks(tmp_path, monkeypatch, form):
    path = save(tmp_path, "ticks", RESAVED[form])
    for size in (161, 162, 171):
        monkeypatch.setattr(sources, "CHUNK_BYTES", size)
        assert events(path) == NATIVE_EVENTS


@pytest.mark.parametrize(
    "contents", [*PACKED.values(), FILES["native.parquet"][0], dbn()], ids=[*PACKED, "parquet", "dbn"]
)
def test_a_truncated_archive_is_an_error_even_when_skipping(tmp_path, contents):
    for length in (len(contents) - 3, len(contents) // 3):
        path = save(tmp_path, "day", contents[:length])
        assert "truncated or damaged" in refusal("ticks", path, "--rejects", tmp_path / "bad.csv")


@pytest.mark.parametrize("contents", [PACKED["gzip"], PACKED["parquet in zip"]], ids=["gzip", "zip"])
def test_standard_input(contents):
    assert len(streamer("ticks", "-", input=contents.decode("latin-1"), encoding="latin-1").stdout.splitlines()) == 4


def test_folders_and_patterns(tmp_path):
    for at, row in enumerate(ROWS):
        save(tmp_path, f"t [1]/{at}/part.csv", HEADER + row)
    for litter in ("README.txt", ".DS_Store", "rejected-rows.csv", "format.toml"):
        save(tmp_path, f"t [1]/{litter}", "not ticks")
    assert events(tmp_path / "t [1]") == events(tmp_path / "**/part.csv") == NATIVE_EVENTS
    assert events(tmp_path / "t [1]", tmp_path / "t [1]/0/part.csv") == NATIVE_EVENTS
    assert "there is no such file" in refusal("ticks", tmp_path / "*.zip")
    assert "is empty" in refusal("ticks", save(tmp_path, "t [1]/failed.csv", "").parent)


@pytest.mark.parametrize(
    ("written", "options", "expected"),
    [
        ("1779436803799308985", [], "2026-05-22T08:00:03.799308985"),
        ("1711373400", [], "2024-03-25T13:30:00"),
        ("1711373400123", [], "2024-03-25T13:30:00.123"),
        ("1711373400123456", [], "2024-03-25T13:30:00.123456"),
        ("1711373400.123456789", [], "2024-03-25T13:30:00.123456789"),
        ("2024-03-25T19:00:00+05:30", ["--timezone", "Asia/Tokyo"], "2024-03-25T13:30:00"),
        ("2024-03-25 09:30:00.5 -0400", [], "2024-03-25T13:30:00.5"),
        ("2024-03-25 13:30:00 UTC", [], "2024-03-25T13:30:00"),
        ("25.03.2024 15:30:00.250 GMT+0200", [], "2024-03-25T13:30:00.25"),
        ("20240325T133000Z", [], "2024-03-25T13:30:00"),
        ("20240325093000", ["--timezone", "America/New_York"], "2024-03-25T13:30:00"),
        ("3/25/2024 12:30:00 AM", ["--timezone", "-05:00"], "2024-03-25T05:30:00"),
        ("25-Mar-2024 1:30 pm", ["--timezone", "Europe/London"], "2024-03-25T13:30:00"),
        ("03/04/2024 13:30", ["--timezone", "Europe/London", "--date-order", "dmy"], "2024-04-03T12:30:00"),
        ("03/04/2024 13:30", ["--timezone", "Europe/London", "--date-order", "mdy"], "2024-03-04T13:30:00"),
        ("2024-10-27 01:30:00", ["--timezone", "Europe/London", "--repeated-hour", "first"], "2024-10-27T00:30:00"),
        ("2024-10-27 01:30:00", ["--timezone", "Europe/London", "--repeated-hour", "second"], "2024-10-27T01:30:00"),
        ("09:30:00", ["--timezone", "America/New_York", "--date", "2024-03-25"], "2024-03-25T13:30:00"),
    ],
)
def test_spellings_of_a_time(tmp_path, written, options, expected):
    assert events(save(tmp_path, "t.csv", f"ts,symbol,price\n{written},A,1\n"), *options) == [f"{expected} A,1,,trade"]


def test_a_heading_may_give_the_zone(tmp_path):
    path = save(tmp_path, "t.csv", "Time (UTC),Symbol,Price\n2024-03-25 13:30:00,A,1\n")
    assert events(path, "--timezone", "Asia/Tokyo") == ["2024-03-25T13:30:00 A,1,,trade"]


@pytest.mark.parametrize(
    ("rows", "options", "cause", "remedy"),
    [
        ("2024-03-25 09:30:00;A;1", [], "has no time zone", "--timezone"),
        ("03/04/2024 09:30:00Z;A;1", [], "day first or month first", "--date-order dmy"),
        ("2024-11-03 01:30:00;A;1", ["--timezone", "America/New_York"], "came twice", "--repeated-hour"),
        (f"{T0};A;1.234", [], "decimals or thousands", "--decimal"),
        (f"{T0};Лукойл;1", [], "unknown code page", "--encoding"),
    ],
)
def test_what_is_ambiguous_is_refused_even_when_skipping(tmp_path, rows, options, cause, remedy):
    path = save(tmp_path, "t.csv", f"ts;symbol;price\n{rows}\n".encode("cp1251"))
    message = refusal("ticks", path, *options, "--rejects", tmp_path / "bad.csv")
    assert "t.csv, line 2" in message
    assert cause in message
    assert remedy in message


def test_options_settle_numbers_and_code_pages(tmp_path):
    path = save(tmp_path, "t.csv", f"ts;symbol;price\n{T0};Лукойл;1.234\n".encode("cp1251"))
    assert events(path, "--decimal", ",", "--encoding", "cp1251") == ["2024-03-25T13:30:00 Лукойл,1234,,trade"]


def test_many_rates_with_three_decimals_are_not_thousands(tmp_path):
    rows = "".join(f"{T0 + at}\tUSDJPY\t151.{at + 101}\n" for at in range(30))
    done = run("ticks", save(tmp_path, "t.tsv", "ts\tpair\trate\n" + rows))
    assert done.rows[0]["price"] == "151.101"
    assert "taken to mark decimals" in done.err


DAMAGE = {
    f"{T0},A": "the row has 2 cells where 5 are expected",
    f"{T0},A,1,234.5,1,trade": "the row has 6 cells",
    f'{T0},"A,1,1,trade': "a quotation mark is out of place",
    f"{T0},A,,1,trade": "the row has no price",
    f"{T0},A,NaN,1,trade": "the row has no price",
    f"{T0},A,inf,1,trade": "price 'inf' is not a number",
    f"{T0},A,$5,1,trade": "price '$5' is not a number",
    f"{T0},A,5%,1,trade": "price '5%' is not a number",
    f'{T0},A,"1,5",1,trade': "price '1,5' is not a number",
    f"{T0},A,0,1,trade": "a price of 0 is impossible",
    f"{T0},A,-3,1,close": "a price of -3 is impossible",
    f"{T0},,1,1,trade": "'' is not a symbol",
    f"{T0},A\x1b[0m,1,1,trade": "is not a symbol",
    f"{T0},A,1,1,buy": "'buy' is not a type of event",
    f"{T0},APPLES1,1,1,rate": "is not a currency pair",
    ",A,1,1,trade": "the row has no time",
    "2024-03-25,A,1,1,trade": "is not a whole date and time",
    "2024-02-30T13:30:00Z,A,1,1,trade": "is not a whole date and time",
    "2024-03-25T13:61:00Z,A,1,1,trade": "is not a whole date and time",
    "2024-03-25T13:30:00 EST,A,1,1,trade": "is not a whole date and time",
    "1.71137E+18,A,1,1,trade": "is not a whole date and time",
    "2150-03-25T13:30:00Z,A,1,1,trade": "is not between 1973 and 2100",
    "2024-03-10 02:30:00,A,1,1,trade": "the clocks of America/New_York skipped",
    "=cmd|x,A,1,1,trade": "is not a whole date and time",
}


@pytest.mark.parametrize("row", DAMAGE)
def test_a_damaged_row_stops_the_run_or_is_set_aside(tmp_path, monkeypatch, row):
    monkeypatch.chdir(tmp_path)
    path = save(tmp_path, "t.csv", f"{HEADER}{ROWS[0]}\n{row}\n{ROWS[1]}{ROWS[2]}")
    message = refusal("ticks", path, "--timezone", "America/New_York")
    assert message.startswith(f"error: {path}, line 4: ")
    assert DAMAGE[row] in message
    assert not (tmp_path / "rejected-rows.csv").exists()

    done = run("ticks", path, "--timezone", "America/New_York", "--skip-bad")
    assert len(done.lines) == 3
    assert "Read 4 rows from 1 file (native): printed 3, left out 1.\n  1  damaged, written to rejected" in done.err
    (aside,) = csv.DictReader((tmp_path / "rejected-rows.csv").read_text().splitlines())
    assert (aside["line"], aside["text"]) == ("4", f"'{row}" if row.startswith("=") else row)


def test_lines_are_counted_across_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "CHUNK_BYTES", 300)
    rows = [f'{T0 + at},A,1,"two\r\nlines"\r\n' for at in range(100)]
    path = save(tmp_path, "t.csv", "ts,symbol,price,note\r\n" + "".join(rows) + f"{T0 // 10**9},A,1,\r\n")
    assert "line 202: the time '1711373400' is not between 1973 and 2100" in refusal("ticks", path)
    assert len(events(path, "--rejects", tmp_path / "bad.csv")) == 100


def test_limits(tmp_path):
    endless = gzip.compress(HEADER.encode()) + gzip.compress(b"9" * 2**24, 1) * 500
    assert "line 2: the line is over 1 MiB long" in refusal("ticks", save(tmp_path, "t.gz", endless))
    assert "line 3: the line is over" in refusal(
        "ticks", save(tmp_path, "t.csv", HEADER + ROWS[0] + "9" * (2**20 + 9) + "\n")
    )
    nested = gzip.compress(gzip.compress(gzip.compress(gzip.compress(DATA))))
    assert "packed more than 3 times" in refusal("ticks", save(tmp_path, "t.gz", nested))
    deep = '{"ts":1,"symbol":"A","price":1}\n{"a":' + "[" * 200_000 + "\n"
    assert "line 2: the line is not one JSON object" in refusal("ticks", save(tmp_path, "t.jsonl", deep))


def test_doubtful_headings_are_refused(tmp_path):
    assert "Did you mean type?" in refusal("ticks", save(tmp_path, "t.csv", NATIVE.replace("type", "typ")))
    twice = save(tmp_path, "t.csv", f"ts,Ticker,RIC,price\n{T0},A,A.N,1\n")
    assert "both 'Ticker' and 'RIC' could be the symbol column" in refusal("ticks", twice)
    quotes = save(tmp_path, "t.csv", f"ts,symbol,bid,ask\n{T0},IBM,1,2\n")
    assert "a share needs a price column" in refusal("ticks", quotes)


def test_symbols_stay_text_in_a_spreadsheet(tmp_path):
    path = save(tmp_path, "t.csv", f'ts,symbol,price\n{T0},=1+1,1\n{T0},"A,""B",1\n{T0},NA,1\n')
    assert [row["symbol"] for row in run("ticks", path).rows] == ["'=1+1", 'A,"B', "NA"]
