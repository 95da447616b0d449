"""In whatever order files come, no split or dividend counts twice."""

import random
from datetime import date, timedelta

import numpy as np
import pytest

from tests.importing.support import ACTIONS, DIVIDENDS, NASDAQ, SPLIT_ADJUSTED, SPLITS, TRADED, YAHOO, YFINANCE
from tests.replay.support import save
from tests.support.books import write_book

# Downloaded on the Tuesday, before the split.
EARLIER = "Date,Close,Adj Close,Dividends,Stock Splits\n2024-03-18,100,98,0,0\n2024-03-19,102,102,2,0\n"
# Traded at 99.99, 101.37 and 100.5, and paid 1.5 on the last day. So the first is 99.99 × (1 − 1.5 / 101.37).
AUTO_ADJUSTED = "Price,Close\nTicker,ACME\nDate,\n2024-03-18,98.510420\n2024-03-19,99.870003\n2024-03-20,100.5\n"
LAST_DIVIDEND = "Date,Dividends\n2024-03-20,1.5\n"


def add_actions(desk, rows):
    with (desk.book / "actions.csv").open("a") as file:
        file.write(rows)


def test_a_later_download_with_a_new_split_carries_on_from_an_earlier_one(desk):
    desk.prices({"ACME.csv": EARLIER})
    desk.prices({"ACME.csv": YFINANCE})
    assert (desk.closes(), desk.actions()) == (TRADED, ACTIONS)
    assert "Nothing changed" in desk.prices({"ACME.csv": EARLIER})


def test_both_downloads_at_once(desk):
    desk.prices({"old/ACME.csv": EARLIER, "new/ACME.csv": YFINANCE})
    assert (desk.closes(), desk.actions()) == (TRADED, ACTIONS)


def test_a_split_that_the_file_does_not_list_is_named_and_then_taken_from_the_book(desk):
    desk.prices({"ACME.csv": EARLIER})
    said = desk.prices({"ACME.csv": NASDAQ}, status=2)
    assert "comes to 50, but" in said and "closes.csv, line 2, has 100" in said and "split of 2 for 1" in said
    add_actions(desk, "2024-03-21,ACME,stock_dividend,,,1,1,,,\n")
    desk.prices({"ACME.csv": NASDAQ})
    assert desk.closes() == TRADED


def test_a_jump_where_a_download_joins_the_book_draws_a_warning(desk):
    desk.prices({"ACME.csv": "Date,Close\n2024-03-15,99\n"})
    assert "closes at 50 on 2024-03-18, but the book has 99 USD" in desk.prices({"ACME.csv": NASDAQ})


def test_a_split_is_refused_while_the_books_figures_are_adjusted_for_it(desk):
    prices, dividends, splits = {"ACME.csv": YAHOO}, {"ACME_dividends.csv": DIVIDENDS}, {"ACME_splits.csv": SPLITS}
    desk.prices(prices | dividends)
    assert desk.closes() == SPLIT_ADJUSTED
    assert "would count twice" in desk.prices(splits, "--replace", status=2)
    assert "would count twice" in desk.prices(prices | splits, "--replace", status=2)
    assert "--replace" in desk.prices(prices | dividends | splits, status=2)
    desk.prices(prices | dividends | splits, "--replace")
    assert (desk.closes(), desk.actions()) == (TRADED, ACTIONS)


def test_splits_then_prices_then_dividends(desk):
    for files in ({"ACME_splits.csv": SPLITS}, {"ACME.csv": YAHOO}, {"ACME_dividends.csv": DIVIDENDS}):
        desk.prices(files)
    assert (desk.closes(), sorted(desk.actions())) == (TRADED, ACTIONS)


def test_prices_that_end_before_a_split_that_came_with_them_are_adjusted_for_it(desk):
    files = {"ACME.csv": "".join(YAHOO.splitlines(keepends=True)[:3]), "ACME_splits.csv": SPLITS}
    assert "downloaded after it" in desk.prices(files)
    assert desk.closes() == TRADED[:2]
    assert "Nothing changed" in desk.prices(files)


@pytest.mark.parametrize("closes", [TRADED, SPLIT_ADJUSTED])
def test_a_plain_table_shows_by_itself_whether_it_is_adjusted(desk, closes):
    wide = "Date,ACME\n" + "".join(f"2024-03-{18 + at},{close}\n" for at, close in enumerate(closes))
    desk.prices({"wide.csv": wide, "ACME_splits.csv": SPLITS})
    assert desk.closes() == TRADED


def test_closes_said_to_be_as_traded_must_show_the_split(desk):
    said = desk.prices({"ACME.csv": YFINANCE}, "--adjusted", "none", status=2)
    assert "go from 52 to 51.5 at the split" in said


def test_a_small_split_is_refused_too_if_the_books_closes_do_not_move(desk):
    desk.prices({"ACME.csv": "Date,Close,Adj Close\n2024-03-20,100,100\n2024-03-21,99.5,99.5\n"})
    assert "would count twice" in desk.prices({"ACME_splits.csv": SPLITS.replace("2:1", "21:20")}, status=2)


def test_a_reverse_split_is_exact(desk):
    file = "Date,Close,Adj Close,Volume,Stock Splits\n2024-03-18,30,30,100,0\n2024-03-19,31,31,90,0.333333\n"
    desk.prices({"ACME.csv": file})
    assert (desk.closes(), desk.closes(column="volume")) == ([10, 31], [300, 90])
    assert desk.actions() == [("2024-03-19", "ACME", "split", "", "1", "3")]


def test_auto_adjusted_closes_are_restored_by_their_dividends_and_never_get_them_twice(desk):
    prices, dividends = {"all.csv": AUTO_ADJUSTED}, {"ACME.csv": LAST_DIVIDEND}
    assert "a price index of them includes those" in desk.prices(prices)
    assert desk.rows("closes", "note")[0] == ("adjusted for dividends",)
    assert "adjusted for the dividend on 2024-03-20 already" in desk.prices(dividends, status=2)
    desk.prices(prices | dividends, "--replace")
    assert desk.closes() == pytest.approx([99.99, 101.37, 100.5], abs=1e-4)
    assert "Nothing changed" in desk.prices(prices)


def test_closes_in_whole_cents_are_not_adjusted_for_dividends(desk):
    file = "Date,Close,Dividends\n2024-03-18,99.99,0\n2024-03-19,101.37,0\n2024-03-20,100.5,1.5\n"
    assert "in whole cents" in desk.prices({"ACME.csv": file})
    assert desk.closes() == [99.99, 101.37, 100.5]
    desk.prices({"BOLT.csv": file}, "--adjusted", "dividends")
    assert desk.closes("BOLT")[1] == 102.87


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("2024-03-19,ACME,dividend,0.5,,,,,,\n2024-03-19,ACME,special_dividend,1.5,,,,,,\n", None),
        ("2024-03-19,ACME,dividend,1.8,EUR,,,,,\n", None),
        ("2024-03-19,ACME,dividend,2.5,,,,,,\n", "comes to 2, but"),
        ("2024-03-15,ACME,dividend,2,,,,,,\n", "has 2 on 2024-03-15"),
        ("2024-03-22,ACME,split,,,2,1,,,\n", "has 2 on 2024-03-22"),
        ("2024-03-21,ACME,split,,,two,1,,,\n", "is not a number"),
    ],
)
def test_an_action_that_the_book_has_in_another_form(desk, rows, expected):
    save(desk.book, "actions.csv", "ex_date,symbol,type,amount,currency,new,held,rights,price,other\n" + rows)
    said = desk.prices({"ACME.csv": YFINANCE}, status=2 if expected else 0)
    assert expected in said if expected else len(desk.actions()) == rows.count("\n") + 1
    if expected and "--replace" in said:
        desk.prices({"ACME.csv": YFINANCE}, "--replace")
        assert desk.actions() == ACTIONS


def test_a_spin_off_that_yahoo_lists_as_a_split_is_not_added(desk):
    save(desk.book, "actions.csv", "ex_date,symbol,type,new,held,price\n2024-03-21,ACME,spin_off,1,1,52\n")
    desk.prices({"ACME.csv": YFINANCE})
    assert desk.closes() == TRADED
    assert desk.rows("actions", "type") == [("spin_off",), ("dividend",)]


def download(days, closes, dividends, splits, count, *, auto_adjust):
    """What yfinance would give on day `count`, by Yahoo's published method."""
    lines, split_factor, dividend_factor = [], 1.0, 1.0
    for at in reversed(range(count)):
        close = closes[at] / split_factor
        cells = [np.float32(close * dividend_factor)] + [np.float32(close)] * (not auto_adjust)
        lines.append(
            ",".join(map(str, [days[at], *map(float, cells), round(dividends[at] / split_factor, 6), splits[at]]))
        )
        if dividends[at]:
            dividend_factor *= 1 - dividends[at] * (splits[at] or 1) / closes[at - 1]
        split_factor *= splits[at] or 1
    return "\n".join([f"Date,{'' if auto_adjust else 'Adj Close,'}Close,Dividends,Stock Splits", *reversed(lines)])


@pytest.mark.parametrize("seed", range(12))
def test_downloads_of_any_days_in_any_order_give_what_was_traded(desk, seed):
    draw = random.Random(seed)
    days = [day for at in range(120) if (day := date(2023, 1, 2) + timedelta(at)).weekday() < 5]
    closes, dividends, splits = [80.0], [0], [0]
    for _ in days[1:]:
        splits.append(draw.choice([2, 1.5, 0.5, 1.05]) if draw.random() < 0.04 else 0)
        dividends.append(round(closes[-1] * draw.uniform(0.003, 0.02), 2) if draw.random() < 0.05 else 0)
        closes.append(round(closes[-1] / (splits[-1] or 1) * draw.uniform(0.98, 1.02) - dividends[-1], 2))
    counts = [len(days), *draw.sample(range(10, len(days)), 2)]
    for count in draw.sample(counts, 3):
        desk.prices({"ACME.csv": download(days, closes, dividends, splits, count, auto_adjust=draw.random() < 0.5)})
    assert desk.closes() == pytest.approx(closes, rel=2e-6)
    found = sorted(desk.actions())
    assert [float(row[3]) for row in found if row[3]] == pytest.approx([each for each in dividends if each], rel=1e-4)
    assert [float(row[4]) / float(row[5]) for row in found if row[4]] == [each for each in splits if each]


def test_replacing_a_dividend_that_the_book_lists_twice_takes_out_both_rows(desk):
    desk.prices({"ACME.csv": EARLIER})
    add_actions(desk, "2024-03-19,ACME,dividend,2,,,,,,\n")
    desk.prices({"ACME.csv": EARLIER.replace(",2,0", ",3,0")}, "--replace")
    assert desk.actions() == [("2024-03-19", "ACME", "dividend", "3.0", "", "")]


def test_an_action_for_one_index_does_not_stop_an_import(desk):
    write_book(desk.book, actions="ex_date,symbol,type,new,held,index\n2024-03-25,A,share_change,11,10,test\n")
    desk.prices({"A.csv": "Date,Close\n2024-03-25,101\n"})
    assert desk.closes("A") == [100, 101]
