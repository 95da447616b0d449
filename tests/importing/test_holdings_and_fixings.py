"""`streamer import holdings` and `streamer import fixings`."""

import pytest

from tests.importing.support import ECB, ISHARES, ISHARES_GERMAN, SPDR, workbook
from tests.replay.support import run, save, zipped
from tests.support.books import DEFINITION, write_book

YAHOO_RATE = (
    "Date,Open,High,Low,Close,Adj Close,Volume\n2024-03-22,1,1,1,{},9,0\n2024-03-25,null,null,null,null,null,null\n"
)


def holdings(desk, contents, *options, status=0):
    return desk.run("holdings", {"fund.csv": contents}, "--index", "fund", *options, status=status)


def test_ishares_into_an_empty_folder_gives_a_valid_book(desk):
    assert "ESM4, GONE, USD: left out" in holdings(desk, ISHARES)
    assert desk.rows("compositions", "date", "symbol", "shares") == [
        ("2024-03-22", "ACME", "1000"),
        ("2024-03-22", "BOLT", "2000"),
    ]
    assert desk.rows("instruments", "exchange", "currency", "country") == [("XNYS", "USD", "US"), ("XNAS", "USD", "IE")]
    assert desk.rows("closes", "close") == [("52.0",), ("23.0",)]
    assert run("check", "-c", desk.book).err.startswith(f"{desk.book} is valid")
    assert "Nothing changed" in holdings(desk, ISHARES)


def test_another_composition_on_the_same_day_is_a_contradiction(desk):
    holdings(desk, ISHARES)
    changed = ISHARES.replace('"1,000.00","52.00"', '"1,001.00","52.00"')
    assert "which differs in ACME" in holdings(desk, changed, status=2)
    holdings(desk, changed, "--replace")
    holdings(desk, ISHARES.replace("Mar 22", "Mar 25"))
    assert [shares for (shares,) in desk.rows("compositions", "shares")] == ["1001", "2000", "1000", "2000"]


def test_the_books_close_stands_against_a_price_that_is_a_little_off(desk):
    desk.prices({"wide.csv": "Date,ACME,BOLT\n2024-03-22,52.03,23\n"})
    assert "ACME: the file's price is a little off" in holdings(desk, ISHARES)
    assert desk.closes() == [52.03]
    assert "comes to 24, but" in holdings(desk, ISHARES.replace('"23.00"', '"24.00"'), status=2)


def test_a_foreign_price_is_converted_and_gives_way_to_the_real_close(desk):
    said = holdings(desk, ISHARES.replace('"NASDAQ","USD","1.00","USD"', '"Tokyo Stock Exchange","USD","151.40","JPY"'))
    assert "BOLT: the closes are estimates" in said and "JPY: the book has no rate" in said
    assert desk.closes("BOLT") == [3482.2]
    desk.run("prices", {"BOLT.T.csv": "Date,Close\n2024-03-22,3480\n"})
    assert (desk.closes("BOLT"), desk.rows("closes", "note")) == ([3480], [("",), ("",)])


def test_a_european_file_never_takes_the_funds_currency_for_the_shares(desk):
    assert "CR.: the book has no close" in holdings(desk, ISHARES_GERMAN)
    assert desk.rows("instruments", "symbol", "exchange") == [("SAN", "XPAR"), ("SAN.MC", "XMAD"), ("CR.", "XLON")]
    assert (desk.closes("SAN"), desk.closes("SAN.MC"), desk.closes("CR.")) == ([90], [4.325], [])
    desk.run("fixings", {"eurofxref-hist.csv": ECB})
    holdings(desk, ISHARES_GERMAN)
    assert desk.closes("CR.") == [25.7385]  # 30 euros at 0.85795
    run("check", "-c", desk.book)


def test_spdr_has_no_prices_or_exchanges(desk):
    save(desk.book, "instruments.csv", "symbol,exchange,currency\nBOLT-B,XNAS,USD\n")
    said = desk.run("holdings", {"spy.xlsx": workbook(SPDR)}, "--index", "fund")
    assert "IXTM4, US DOLLAR: left out" in said and "ACME: the file names no exchange" in said
    assert "ACME, BOLT-B: the book has no close on 2024-03-22" in said
    assert desk.rows("compositions", "symbol", "shares") == [("ACME", "1000"), ("BOLT-B", "2000")]
    desk.run("prices", {"wide.csv": "Date,ACME,BOLT-B\n2024-03-22,13,23\n"})
    assert "far from the file's weight" in desk.run("holdings", {"spy.xlsx": workbook(SPDR)}, "--index", "fund")


def test_spdrs_european_file_has_isins_and_local_prices(desk):
    rows = [
        ["Holdings As Of:", "22-Mar-2024"],
        [
            "ISIN",
            "Security Name",
            "Currency",
            "Number of Shares",
            "Percent of Fund",
            "Trade Country Name",
            "Local Price",
        ],
        ["FR0000000001", "Sano SA", "EUR", 500, 60, "France", 90.5],
        ["JP0000000002", "Kaze KK", "JPY", 100, 40, "Japan", 3480],
    ]
    desk.run("holdings", {"fund.xlsx": workbook(rows)}, "--index", "fund", "--currency", "EUR")
    assert desk.rows("instruments", "exchange", "currency") == [("XPAR", "EUR"), ("XTKS", "JPY")]
    assert desk.rows("closes", "symbol", "close") == [("FR0000000001", "90.5"), ("JP0000000002", "3480.0")]


def test_shares_are_read_by_the_decimal_mark_that_the_weights_show(desk):
    holdings(
        desk, 'As of 2024-03-22\nTicker,Shares,Weight\nACME,1.000,"49,5"\nBOLT,2.000,"50,5"\n', "--exchange", "XNYS"
    )
    assert desk.rows("compositions", "shares") == [("1000",), ("2000",)]


def test_weights_alone_are_scaled_to_one_without_the_cash(desk):
    write_book(desk.book)
    file = "As of 25 March 2024\nTicker,Name,Weight\nA,A INC,60\nB,B INC,20\nUSD,USD CASH,20\n"
    desk.run("holdings", {"fund.csv": file}, "--index", "test")
    assert [float(weight) for (weight,) in desk.rows("compositions", "weight")[2:]] == pytest.approx([0.75, 0.25])


@pytest.mark.parametrize(
    ("contents", "expected"),
    [
        (ISHARES.replace("Mar 22", "Mar 21"), "must be dated 2024-03-22"),
        (ISHARES.replace("Mar 22", "Mar 29"), "when fund is not calculated"),
        (ISHARES.replace("Mar 22, 2024", "-"), "--date"),
        (ISHARES[: ISHARES.index(',"Energy"')], "line 9: the row has 2 cells"),
        (ISHARES.replace('"1,000.00","52.00"', '"-","52.00"'), "quantity of ACME is missing"),
        (ISHARES.replace("NASDAQ", "Moon Exchange"), "no calendar for 'MOON EXCHANGE'"),
        (ISHARES.replace("BOLT", "ACME"), "ACME is also on line 8"),
        (ISHARES.replace('"Equity"', '"Fixed Income"'), "lists no shares"),
    ],
    ids=range(8),
)
def test_refusals(desk, contents, expected):
    write_book(
        desk.book,
        {"indices/fund.toml": DEFINITION.replace('"T"', '"F"')},
        compositions="index,date,symbol,shares\nfund,2024-03-22,A,5\n" * ("Mar 29" in contents) or None,
    )
    assert expected in holdings(desk, contents, status=2)


def test_a_mistyped_index_is_not_defined(desk):
    write_book(desk.book)
    assert "Did you mean test?" in desk.run("holdings", {"fund.csv": ISHARES}, "--index", "Tests", status=2)


@pytest.mark.parametrize(
    ("name", "contents", "pair", "rate"),
    [
        ("eurofxref-hist.zip", zipped({"eurofxref-hist.csv": ECB}), "EURGBP", "0.85795"),
        ("eurofxref.csv", "Date, USD, JPY, \n22 March 2024, 1.0823, 163.75, \n", "EURJPY", "163.75"),
        (
            "ECB Data Portal.csv",
            '"DATE","TIME PERIOD","US dollar/Euro (EXR.D.USD.EUR.SP00.A)"\n"2024-03-22","22 Mar 2024","1.0823"\n',
            "EURUSD",
            "1.0823",
        ),
        (
            "data.csv",
            "KEY,FREQ,CURRENCY,CURRENCY_DENOM,TIME_PERIOD,OBS_VALUE\nEXR.D.CHF.EUR.SP00.A,D,CHF,EUR,2024-03-22,0.9729\n",
            "EURCHF",
            "0.9729",
        ),
        ("EURUSD=X.csv", YAHOO_RATE.format(1.0861), "EURUSD", "1.0861"),
        ("JPY=X.csv", YAHOO_RATE.format(151.600006), "USDJPY", "151.6"),
        ("fx.csv", "Price,Close\nTicker,GBPUSD=X\nDate,\n2024-03-22,1.2655\n", "GBPUSD", "1.2655"),
        ("fx.csv", "date,pair,rate\n2024-03-22,GBP/USD,1.2655\n", "GBPUSD", "1.2655"),
    ],
    ids=range(8),
)
def test_rates(desk, name, contents, pair, rate):
    desk.run("fixings", {name: contents})
    assert ("2024-03-22", pair, rate) in desk.rows("fixings", "date", "pair", "rate")
    assert "Nothing changed" in desk.run("fixings", {name: contents})


def test_rates_are_compared_in_either_direction(desk):
    write_book(desk.book, fixings="date,pair,rate\n2024-03-22,USDEUR,0.924\n2024-03-21,usd/eur,0.95\n")
    assert "comes to 0.9168424, but" in desk.run("fixings", {"ecb.csv": ECB}, status=2)
    desk.run("fixings", {"ecb.csv": ECB}, "--replace", "--currency", "USD")
    assert desk.rows("fixings", "pair", "rate") == [("USDEUR", "0.924"), ("USDEUR", "0.9168424")]


def test_a_rate_with_one_currency_named_is_refused(desk):
    assert "'CHF' is not a currency pair" in desk.run("fixings", {"rates.csv": "Date,CHF\n2024-03-22,0.9\n"}, status=2)


def test_a_row_that_is_pasted_twice_is_refused(desk):
    said = holdings(desk, "As of,2024-03-22\nTicker,Shares\nA,10\nB,20\nA,10\n", "--exchange", "XNYS", status=2)
    assert "line 5: A is also on line 3" in said


def test_a_local_price_in_pence_is_in_pence(desk):
    contents = "As of,2024-03-22\nTicker,Shares,Currency,Local Price\nA.L,10,GBp,2500\nB.L,10,GBP,25\n"
    holdings(desk, contents, "--currency", "GBP")
    assert desk.rows("instruments", "currency") == [("GBp",), ("GBP",)]
    assert desk.closes("A.L") + desk.closes("B.L") == [2500, 25]


def test_london_prices_for_a_share_that_the_book_has_in_pounds_must_name_their_unit(desk):
    holdings(desk, ISHARES_GERMAN)
    files = {"CR.L.csv": "Date,Close\n2024-03-22,2573.85\n"}
    assert "Give --exchange XLON --currency GBp, or GBP if" in desk.run("prices", files, status=2)
    desk.run("prices", {"CR.L_splits.csv": "Date,Stock Splits\n2020-03-20,2:1\n"})
    desk.run("prices", files, "--currency", "GBp")
    assert desk.closes("CR.") == [25.7385]


@pytest.mark.parametrize(("second", "rates"), [("gmt", {"wm": 1.0823, "gmt": 1.06}), ("", {"wm": 1.05, "": 1.0823})])
def test_replacing_a_rate_leaves_those_of_other_sources(desk, second, rates):
    write_book(
        desk.book, fixings=f"date,pair,rate,source\n2024-03-22,EURUSD,1.05,wm\n2024-03-22,EURUSD,1.06,{second}\n"
    )
    desk.run("fixings", {"EURUSD.csv": "Date,Close\n2024-03-22,1.0823\n"}, "--replace")
    assert {source: float(rate) for source, rate in desk.rows("fixings", "source", "rate")} == rates
