"""`streamer init` and `streamer check`."""

import pytest

from streamer.book.starter import write_starter
from streamer.model.times import parse_instant
from tests.replay.support import refusal, run
from tests.support.books import DEFINITION, FILES, write_book


def test_the_starter_book_is_valid_and_replays(tmp_path):
    book = tmp_path / "my book"
    assert "streamer replay" in run("init", book).err
    assert run("check", "-c", book).err == f"{book} is valid. Indices: 1, instruments: 3.\n"
    # Half the index rose 2%, and three tenths of it fell 0.2%.
    assert run("replay", "-c", book, book / "ticks").rows[-1]["level"] == "1009.40"


@pytest.mark.parametrize(("time", "last"), [("25T19:59", "22"), ("25T20:00", "25"), ("26T01:00", "25")])
def test_the_starter_book_has_closes_up_to_the_last_bell(tmp_path, time, last):
    write_starter(tmp_path, parse_instant(f"2024-03-{time}:00Z"))
    assert (tmp_path / "closes.csv").read_text().splitlines()[-1] == f"2024-03-{last},CRWN.L,2510"


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "closes.csv").write_text("mine")
    assert "is not an empty folder" in refusal("init", tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_check_without_a_book_says_how_to_get_one(tmp_path):
    assert "streamer init" in refusal("check", "-c", tmp_path / "none")


def test_check_lists_every_fault(tmp_path):
    write_book(
        tmp_path,
        instruments=FILES["instruments.csv"] + "C,NOPE,USD,US\n",
        fixings="date,pair,rate\n2024-03-22,EURUSD,0\n",
        actions="ex_date,symbol,type\n2024-03-25,A,bonus\n",
    )
    places = [
        line.removeprefix(f"error: {tmp_path}/").partition(":")[0]
        for line in refusal("check", "-c", tmp_path).splitlines()
    ]
    assert sorted(places) == ["actions.csv, line 2", "fixings.csv, line 2", "instruments.csv, line 4"]


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"closes": "date,symbol,close\n2024-03-22,A,100\n"}, " B "),
        ({"instruments": FILES["instruments.csv"].replace("B,XNYS,USD", "B,XNYS,CHF")}, "from CHF to USD"),
        (
            {"compositions": FILES["compositions.csv"] + "test,2024-03-29,A,1\n"},
            "dated 2024-03-29, when it is not calculated",
        ),
    ],
)
def test_check_finds_an_index_that_cannot_be_calculated(tmp_path, tables, expected):
    assert expected in refusal("check", "-c", write_book(tmp_path, **tables))


def test_warnings_do_not_fail_a_check(tmp_path):
    write_book(tmp_path, {"indices/test.toml": DEFINITION.replace("price =", "net =")})
    assert "no rate for country 'US'" in run("check", "-c", tmp_path).err
