"""Wrong inputs that once gave a firm close, or that a rebalance would keep for good. The index is 5 A + 10 B."""

import pytest

from streamer.ledger.feed import record_feed
from streamer.model.doubt import Reason
from streamer.model.feed_prices import FeedPrice, FeedPrices
from tests.eod.support import MONDAY, book_with, history
from tests.eod_service.support import eod, ledger_of, run
from tests.support.books import DEFINITION, FILES, write_book
from tests.support.live import ns

BELL = ns("2024-03-25T20:00:00Z")
WITH_C = FILES["instruments.csv"] + "C,XNYS,USD,US\n"
C_JOINS = FILES["compositions.csv"] + "test,2024-03-25,A,5\ntest,2024-03-25,C,5\n"
A_IN_EUROS = FILES["instruments.csv"].replace("A,XNYS,USD", "A,XNYS,EUR")
ACTIONS = "ex_date,symbol,type,amount,new,held\n"


def closes(day, **prices):
    return "".join(f"2024-03-{day},{symbol},{price}\n" for symbol, price in prices.items())


def flat(*days):
    return FILES["closes.csv"] + "".join(closes(day, A=100, B=50) for day in days)


def euro(**rates):
    return "date,pair,rate\n" + "".join(f"2024-03-{day[1:]},EURUSD,{rate}\n" for day, rate in rates.items())


def reasons(folder, through, definition=DEFINITION, fed=None, ticker="T", **tables):
    """Those of each close after the base date."""
    write_book(folder, {"indices/test.toml": definition}, **tables)
    if fed:
        with ledger_of(folder).writing() as connection:
            record_feed(connection, FeedPrices({MONDAY: fed}))
    eod(folder, through if "-" in str(through) else f"2024-03-{through}")
    return [row["reasons"] for row in run("levels", "-c", folder, "--status", "--ticker", ticker).rows[1:]]


class TestAComposition:
    @pytest.mark.parametrize(
        ("fed", "expected"),
        [
            (FeedPrice(100, BELL, False, False, False), ""),
            (FeedPrice(100, BELL, False, False, False, Reason.HELD_PRICE, 70), "unsound_divisor"),
            (FeedPrice(130, BELL, True, False, False, Reason.FAR_CLOSE, 100), "unsound_divisor"),
            (FeedPrice(100, BELL - 10**13, False, False, True), "unsound_divisor"),
            (FeedPrice(1000, BELL, True, False, False), "unsound_divisor"),
            (None, "unsound_divisor"),
        ],
    )
    def test_is_as_sound_as_its_joiners_price(self, tmp_path, fed, expected):
        book = {"instruments": WITH_C, "compositions": C_JOINS}
        book["closes"] = flat(25) + closes(22, C=100) + closes(26, A=100, C=110 if not fed else fed.price)
        assert reasons(tmp_path, 26, fed=fed and {"C": fed}, **book) == ["", expected]

    @pytest.mark.parametrize(("rates", "expected"), [((1.08, 0.926), "unsound_divisor"), ((0.926, 1.08), "")])
    def test_is_as_sound_as_the_fixing_of_a_new_currency(self, tmp_path, rates, expected):
        book = {"instruments": WITH_C.replace("C,XNYS,USD", "C,XNYS,EUR"), "compositions": C_JOINS}
        book["fixings"] = euro(d21=1.08, d22=rates[0], d25=rates[1], d26=rates[1])
        book["closes"] = flat(25) + closes(25, C=100) + closes(26, A=100, C=100)
        assert reasons(tmp_path, 26, **book) == ["", expected]

    def test_is_sound_if_it_was_the_joiners_previous_close_that_was_wrong(self, tmp_path):
        joiner = closes(21, C=100) + closes(22, C=10) + closes(25, C=100) + closes(26, A=100, C=100)
        assert reasons(tmp_path, 26, instruments=WITH_C, compositions=C_JOINS, closes=flat(25) + joiner) == ["", ""]

    def test_must_not_buy_much_more_of_a_member_that_has_no_price(self, tmp_path):
        rows = ("22,A,0.2", "22,B,19.6", "25,A,5", "25,B,10")
        shares = "index,date,symbol,shares\n" + "".join(f"test,2024-03-{row}\n" for row in rows)
        found = reasons(tmp_path, 26, compositions=shares, closes=flat(26) + closes(25, B=50))
        assert found == ["", "unsound_divisor"]

    def test_weighs_a_disputed_member_by_its_new_shares(self, tmp_path):
        # A's held print is 30% of 0.2% of the old holding, which is 6 bp, and 30% of half the new one.
        shares = "index,date,symbol,shares\n" + "".join(
            f"test,2024-03-{row}\n" for row in ("22,A,0.02", "22,B,19.96", "25,A,5", "25,B,10")
        )
        fed = {"A": FeedPrice(100, BELL, False, False, False, Reason.HELD_PRICE, 70)}
        found = reasons(tmp_path, 26, fed=fed, compositions=shares, closes=flat(26) + closes(25, B=50))
        assert found == ["", "unsound_divisor"]

    @pytest.mark.parametrize(("price", "expected"), [(104, ""), (1000, "unsound_divisor"), (0, "unsound_divisor")])
    def test_is_as_sound_as_the_prices_of_its_fixing_day(self, tmp_path, price, expected):
        rows = ("22,A,5,,", "22,B,10,,", "26,A,,0.5,2024-03-25", "26,C,,0.5,2024-03-25")
        weights = "index,date,symbol,shares,weight,fixing\n" + "".join(f"test,2024-03-{row}\n" for row in rows)
        joiner = "".join(
            closes(day, C=price if day == 25 else 100) for day in (21, 22, 25, 26, 27) if price or day != 25
        )
        found = reasons(tmp_path, 27, instruments=WITH_C, compositions=weights, closes=flat(25, 26, 27) + joiner)
        assert found == ["", "", expected]

    @pytest.mark.parametrize(("shares", "expected"), [(5.1, ""), (1, "unsound_divisor")])
    def test_must_not_move_much_weight_at_an_old_fixing(self, tmp_path, shares, expected):
        book = {"instruments": A_IN_EUROS, "closes": flat(25, 26, 27), "fixings": euro(d22=1.08, d27=1.04)}
        book["compositions"] = FILES["compositions.csv"] + f"test,2024-03-26,A,{shares}\ntest,2024-03-26,B,10\n"
        assert reasons(tmp_path, 27, **book) == ["", "old_fixing", expected]


@pytest.mark.parametrize(
    ("rates", "expected"),
    [
        ((1.8, 1.08, 1.08), ["fixing_jump", "", ""]),
        ((1.18, 1.19, 1.19), ["fixing_jump", "", ""]),  # the next fixing bears it out
        ((0.926, 0.925, 1.08), ["fixing_jump", "fixing_jump", ""]),  # upside down twice
        ((1.12, 1.08, 1.08), ["", "", ""]),
    ],
)
def test_a_fixing_beyond_the_band_is_in_doubt(tmp_path, rates, expected):
    fixings = euro(d22=1.08, **dict(zip(("d25", "d26", "d27"), rates, strict=True)))
    assert reasons(tmp_path, 27, instruments=A_IN_EUROS, closes=flat(25, 26, 27), fixings=fixings) == expected


def test_thursdays_fixing_serves_on_easter_monday(tmp_path):
    book = {"instruments": A_IN_EUROS, "closes": flat(25, 26, 27, 28) + "2024-04-01,A,100\n2024-04-01,B,50\n"}
    fixings = euro(**{f"d{day}": 1.08 for day in (22, 25, 26, 27, 28)})
    assert reasons(tmp_path, "2024-04-01", fixings=fixings, **book) == [""] * 5


@pytest.mark.parametrize(("price", "split"), [(25, "2024-03-25,A,split,,1,4\n"), (100_000, "")])
def test_a_split_entered_backwards_or_an_absurd_close_is_a_jump(tmp_path, price, split):
    book = {"closes": flat() + closes(25, A=price, B=50), "actions": ACTIONS + split}
    assert reasons(tmp_path, 25, **book) == ["unexplained_jump"]


def test_a_holiday_does_not_make_up_for_a_missing_close(tmp_path):
    instruments = FILES["instruments.csv"].replace("A,XNYS", "A,XLON").replace("B,XNYS", "B,XTKS")
    book = {"instruments": instruments, "closes": flat(25, 26, 27) + closes(28, B=50) + closes(29, B=50)}
    found = reasons(tmp_path, 29, DEFINITION.replace("XNYS", "weekdays"), **book)
    assert found == ["", "", "", "low_live_weight", "low_live_weight"]


def test_dividend_points_that_were_reinvested_at_a_wrong_level_stay_in_doubt(tmp_path):
    definition = DEFINITION.replace('price = "T"', 'price = "T"\ngross = "TR"')
    definition += '[treatment]\ntotal_return = "dividend_points"\n'
    book = {"closes": flat() + closes(25, A=10, B=48) + closes(26, A=100, B=48)}
    found = reasons(tmp_path, 26, definition, ticker="TR", actions=ACTIONS + "2024-03-25,B,dividend,2,,\n", **book)
    assert found == ["unexplained_jump", "unsound_divisor"]


@pytest.mark.parametrize(("close", "expected"), [(160, "far_close"), (61, ""), (105, "")])
def test_the_books_close_must_be_near_the_last_trade_or_the_held_print(tmp_path, close, expected):
    fed = {"A": FeedPrice(106, BELL, False, False, False, Reason.HELD_PRICE, 60)}
    assert reasons(tmp_path, 25, fed=fed, closes=flat() + closes(25, A=close, B=50)) == [expected]


def test_a_fee_in_points_that_was_taken_off_a_far_wrong_level_stays_in_doubt(tmp_path):
    definition = DEFINITION + '[[decrement]]\nticker = "D"\nunderlying = "price"\npoints = 50\n'
    book = {"closes": flat() + closes(25, A=10, B=5) + closes(26, A=100, B=50)}
    assert reasons(tmp_path, 26, definition, ticker="D", **book) == ["unexplained_jump", "unsound_divisor"]


def test_unsound_variants_are_stored_in_one_order_whatever_order_their_set_has(tmp_path, monkeypatch):
    book = book_with(tmp_path, closes="2024-03-25,A,100 2024-03-25,B,50")
    for found in (["price", "net", "gross"], ["net", "gross", "price"]):
        monkeypatch.setattr("streamer.eod.roll._unsound_variants", lambda *_, found=found: found)
        assert [*next(history(book, MONDAY))[0].opened.doubt.unsound] == ["gross", "net", "price"]
