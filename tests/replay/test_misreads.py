"""Files that could pass for something else, and so give a plausible wrong level."""

import io
import sys
import tarfile
from decimal import Decimal

import pyarrow as pa
import pytest

from tests.replay.invented import DATABENTO_EVENTS, DATABENTO_RAW, FILES, LSEG, POLYGON, T0, TAQ, WRDS, parquet
from tests.replay.support import events, refusal, run, save, zipped
from tests.support.books import write_book

QUOTE = f"ts,bid,ask\n{T0},1.25,1.25\n"


@pytest.mark.parametrize(
    ("name", "contents"),
    [
        ("wrds.csv", WRDS.replace("A,,", "A,NA,").replace(",F,", ",NA,")),
        ("polygon.csv", POLYGON.replace('"14,41",0', "NA,NA")),
        ("polygon.csv", POLYGON.replace('"14,37"', '"(14, 37)"').replace('"8,41"', '"(8,)"')),
        ("lseg.csv", LSEG.replace("Trade,,", "Trade,NA,")),
        ("native.csv", FILES["native.csv"][0].replace("trade", "NA")),
    ],
    ids=["wrds from R", "polygon from R", "polygon with tuples", "lseg from R", "native from R"],
)
def test_a_vendors_file_that_went_through_r_or_python(tmp_path, name, contents):
    assert events("-c", write_book(tmp_path / "book"), save(tmp_path, name, contents)) == FILES[name][1]


def test_a_heading_with_an_offset_does_not_say_utc(tmp_path):
    described = save(tmp_path, "f.toml", 'columns = { ts = "Time (GMT+2)", symbol = "S", price = "P" }')
    command = save(tmp_path, "t.csv", "Time (GMT+2),S,P\n2024-03-25 15:30:00,A,1\n"), "--format", described
    assert "--timezone" in refusal("ticks", *command)
    assert events(*command, "--timezone", "+02:00") == ["2024-03-25T13:30:00 A,1,,trade"]


def test_symbol_is_only_for_the_files_that_name_none(tmp_path):
    files = save(tmp_path, "eurusd.csv", QUOTE), save(tmp_path, "usdchf/quotes.csv", QUOTE)
    done = run("ticks", *files, "--symbol", "GBPUSD")
    assert [row["symbol"] for row in done.rows] == ["EURUSD", "GBPUSD"]
    assert "eurusd.csv: its name gives EURUSD, so --symbol is not used" in done.err


def test_the_working_folder_does_not_name_standard_input(tmp_path, monkeypatch):
    monkeypatch.chdir(save(tmp_path, "eurusd/quotes.csv", QUOTE).parent)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(QUOTE.encode()))))
    assert "has no pair column" in refusal("ticks", "-")
    assert events("quotes.csv") == ["2024-03-25T13:30:00 EURUSD,1.25,,rate"]


def test_a_taq_file_is_of_the_day_in_its_last_line(tmp_path):
    message = refusal("ticks", save(tmp_path, "fetched_20240326.psv", TAQ), "--date", "2024-03-25")
    assert "its name gives 2024-03-26, so --date is not used" in message
    assert "is read as of 2024-03-26, but its last line says 2024-03-25" in message
    assert "last line says 2024-03-25" in refusal("ticks", save(tmp_path, "t.psv", TAQ), "--date", "2024-03-22")


@pytest.mark.parametrize(
    "contents",
    [
        f'{{"ts": {T0}, "symbol": "A", "price": 101.125, "size": "1.000", "tags": []}}\n',
        parquet(ts=[T0], symbol=["A"], price=[Decimal("101.125")], size=["1.000"]),
        parquet(ts=[T0], symbol=["A"], price=pa.array([101.125], pa.float32()), size=["1.000"]),
    ],
    ids=["json", "decimal", "float32"],
)
def test_a_decimal_comma_is_only_for_numbers_written_as_text(tmp_path, contents):
    assert events(save(tmp_path, "t", contents), "--decimal", ",") == ["2024-03-25T13:30:00 A,101.125,1000,trade"]


def test_a_float_is_a_time_while_it_has_all_its_digits(tmp_path):
    def saved(ts):
        return save(tmp_path, "t.parquet", parquet(ts=[ts], symbol=["A"], price=[1]))

    assert events(saved(1711373400123.0)) == ["2024-03-25T13:30:00.123 A,1,,trade"]
    assert "is not a whole date and time" in refusal("ticks", saved(1779436803799308985.0))


def test_hours_and_minutes_are_not_minutes_and_seconds(tmp_path):
    path = save(tmp_path, "t.csv", FILES["finam.csv"][0].replace("095943", "0959"))
    assert "line 2: '0959' is ambiguous" in refusal("ticks", path)


def test_a_second_header_with_other_columns_cannot_be_skipped(tmp_path):
    joined = f"ts,symbol,price,size\n{T0},A,101,100\nts,symbol,size,price\n{T0},A,100,102\n"
    skipping = "--rejects", tmp_path / "bad.csv"
    assert "line 3: another header starts here" in refusal("ticks", save(tmp_path, "t.csv", joined), *skipping)
    assert len(events(save(tmp_path, "t.csv", joined.replace("size,price", "Price,Size")), *skipping)) == 2


def test_lean_futures_are_not_equities(tmp_path):
    future = zipped({"20240325_es_tick_trade_202406.csv": "52200000,5280.25,1,,,0\n"})
    assert "--format" in refusal("ticks", save(tmp_path, "future/cme/tick/es/20240325_trade.zip", future))


def test_lseg_qualifiers_draw_a_warning(tmp_path):
    path = save(tmp_path, "t.csv", LSEG.replace("Bid Price", "Qualifiers"))
    assert "'Qualifiers' is not read, so every print counts" in run("ticks", path).err


def test_a_download_reads_the_same_packed_or_unpacked(tmp_path):
    name = "DAT_ASCII_GBPUSD_T_202407"
    members = {"trades.csv": DATABENTO_RAW, "manifest.json": "{\n}", "condition.json": "[{}]", "trades.md5": "0f"}
    members |= {f"{name}.csv": FILES[f"{name}.csv"][0], f"{name}.txt": "Status report"}
    for member, contents in members.items():
        save(tmp_path / "job", member, contents)
    expected = DATABENTO_EVENTS + FILES[f"{name}.csv"][1]
    assert events(tmp_path / "job") == events(save(tmp_path, "job.zip", zipped(members))) == expected


def test_a_tar_archive_is_not_read_as_text(tmp_path):
    with tarfile.open(tmp_path / "t.tgz", "w:gz") as archive:
        archive.add(save(tmp_path, "eurusd.csv", QUOTE))
    assert "is a tar archive" in refusal("ticks", tmp_path / "t.tgz")


def test_timezone_moves_a_vendors_times_only_if_its_format_is_named(tmp_path):
    name = "DAT_ASCII_GBPUSD_T_202407.csv"
    vendors, zone = save(tmp_path, name, FILES[name][0]), ("--timezone", "Europe/London")
    local = save(tmp_path, "local.csv", "ts,symbol,price\n2024-07-01 09:00:00,A,1\n")
    assert events(vendors, local, *zone) == [*FILES[name][1], "2024-07-01T08:00:00 A,1,,trade"]
    assert "If they are in Europe/London, add --format histdata" in run("ticks", vendors, *zone).err
    assert events(vendors, *zone, "--format", "histdata") == ["2024-06-30T23:00:03.66 GBPUSD,1.2601,,rate"]


def test_a_close_is_not_lost_in_silence_to_the_name_of_its_exchange(tmp_path):
    def read(exchange):
        book = write_book(tmp_path / "book", instruments=f"symbol,exchange,currency\nA,{exchange},USD\n")
        return run("ticks", "-c", book, save(tmp_path, "20240325.psv", TAQ))

    assert (read("NYSE").rows[-1]["type"], read("NYSE").err) == ("close", read("XNYS").err)
    assert "warning" not in read("XNYS").err
    assert "A has closing prints, but none on XNAS" in read("XNAS").err


def levels(tmp_path, fixings, *contents):
    instruments = "symbol,exchange,currency\nA,XNYS,USD\nB,XNYS,EUR\n"
    book = write_book(tmp_path / "book", instruments=instruments, fixings=f"date,pair,rate\n{fixings}\n")
    files = (save(tmp_path, f"{at}.csv", text) for at, text in enumerate(contents))
    return [row["level"] for row in run("replay", "-c", book, *files).rows]


def test_the_books_fixing_beats_a_files_inverse(tmp_path):
    history = "ts,pair,rate,type\n2024-03-22T13:15:00Z,USDEUR,1,fixing\n"
    # At 2 dollars a euro the base value is 500 + 1000, and A at 106 makes it 1530.
    assert levels(tmp_path, "2024-03-22,EURUSD,2", history, f"ts,symbol,price\n{T0},A,106\n") == ["1020.000000"]


def test_an_accepted_rate_survives_being_printed(tmp_path):
    rows = f"ts,pair,rate,type\n{T0 + 1},EURUSD,2.3,rate\n{T0 + 2},EURUSD,,accept\n"
    printed = run("ticks", save(tmp_path, "fx.csv", rows)).out
    # B's 500 euros go from 1000 dollars to 1150, on a base value of 1500.
    assert levels(tmp_path, "2024-03-22,EURUSD,2", printed) == ["1100.000000"]
