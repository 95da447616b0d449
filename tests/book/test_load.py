"""Loading and validating a book."""

from datetime import date

import pytest

from streamer.book.load import book_stamp, load_book
from streamer.model.errors import InputError
from tests.support.books import DEFINITION, FILES, make_book, write_book

INSTRUMENTS, CLOSES = FILES["instruments.csv"], FILES["closes.csv"]
SHARES, WEIGHTS = "index,date,symbol,shares\n", "index,date,symbol,weight\n"
ACTIONS = "ex_date,symbol,type,amount,new,held,other\n"


def holding(header, *rows):
    return header + "".join(f"test,2024-03-22,{row}\n" for row in rows)


def faults_of(folder, files=None, **tables):
    with pytest.raises(InputError) as caught:
        make_book(folder, files, **tables)
    return [str(fault).removeprefix(f"{folder}/") for fault in caught.value.faults]


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"instruments": None}, "instruments.csv: is missing"),
        ({"compositions": None}, "compositions.csv: is missing"),
        ({"instruments": INSTRUMENTS + "C,XLON,gbp,GB\n"}, "line 4: 'gbp' is not a currency"),
        ({"instruments": INSTRUMENTS + "C,,USD,US\n"}, "line 4: exchange is empty"),
        ({"instruments": INSTRUMENTS + "A,XLON,GBp,GB\n"}, "line 4: A is listed twice, differently"),
        ({"instruments": INSTRUMENTS + "C" * 65 + ",XNYS,USD,US\n"}, "is not a usable symbol"),
        (
            {"instruments": INSTRUMENTS.replace("country", "contry")},
            "line 1: 'contry' is not a column. Did you mean country?",
        ),
        ({"compositions": holding("index,date,symbol\n", "A")}, "line 1: no column shares or weight"),
        ({"compositions": holding(SHARES, "A,5", "C,1")}, "line 3: 'C' is not an instrument"),
        ({"compositions": holding(SHARES, "a,5")}, "line 2: 'a' is not an instrument, but 'A' is"),
        ({"compositions": holding(SHARES, "A,5", "A,1")}, "line 3: A appears twice"),
        ({"compositions": holding(SHARES, "A,0")}, "line 2: a holding of 0 is impossible"),
        ({"compositions": holding(SHARES, "A,5%")}, "line 2: shares '5%' is not a number"),
        ({"compositions": holding(SHARES, "A,5", "B,")}, "line 3: the row has neither shares nor weight"),
        ({"compositions": holding(SHARES, "A,5", "B,n/a")}, "line 3: the row has neither shares nor weight"),
        ({"compositions": holding("index,date,symbol,shares,weight\n", "A,5,1")}, "has both shares and weight"),
        ({"compositions": holding("index,date,symbol,shares,weight\n", "A,5,", "B,,1")}, "mixes shares and weights"),
        ({"compositions": holding(WEIGHTS, "A,60", "B,40")}, "has weights that sum to 100"),
        ({"compositions": holding(WEIGHTS, "A,0.5", "B,0.4")}, "has weights that sum to 0.9"),
        ({"compositions": holding("index,date,symbol,weight,fixing\n", "A,1,2024-03-25")}, "is fixed after its date"),
        ({"compositions": holding("index,date,symbol,weight,fixng\n", "A,1,2024-03-20")}, "Did you mean fixing?"),
        ({"compositions": holding(SHARES, "A,5") + "tset,2024-03-22,B,1\n"}, "line 3: there is no index 'tset'"),
        ({"compositions": holding(SHARES, "A,5") + "test,2024-13-01,B,1\n"}, "line 3: date '2024-13-01' is not a date"),
        ({"compositions": SHARES + "test,2024-03-25,A,5\n"}, "It must be dated base_date, 2024-03-22"),
        ({"compositions": SHARES}, "test has no composition"),
        ({"closes": CLOSES + "2024-03-22,A,101\n"}, "line 4: close 101 contradicts 100 on line 2"),
        ({"closes": CLOSES + "2024-03-25,A,-1\n"}, "line 4: close -1 is impossible"),
        ({"closes": CLOSES + "2024-03-25,A,#N/A\n"}, "line 4: close '#N/A' is not a number"),
        ({"fixings": "date,pair,rate\n2024-03-22,GBpUSD,1\n"}, "line 2: 'GBpUSD' is not a currency pair"),
        ({"fixings": "date,pair,rate\n2024-03-22,EURUSD,1\n2024-03-22,eur/usd,2\n"}, "line 3: rate 2 contradicts 1"),
        (
            {"fixings": "date,pair,rate\n2024-03-22,EURUSD,1.08\n2024-03-22,USDEUR,1.08\n"},
            "line 3: USDEUR 1.08 contradicts EURUSD 1.08 on line 2",
        ),
        ({"withholding": "country,rate\nUS,30\n"}, "line 2: rate 30 is out of range"),
        ({"withholding": "country,rate\nUS,0.3\nus,0.15\n"}, "line 3: rate 0.15 contradicts 0.3"),
        ({"actions": "ex_date,symbol,type,amount,curency\n"}, "Did you mean currency?"),
        ({"actions": "ex_date,symbol,type,amount,Dividend Currency\n"}, "Did you mean currency?"),
    ],
)
def test_a_fault_is_reported_once_with_its_place(tmp_path, tables, expected):
    (fault,) = faults_of(tmp_path, **tables)
    assert fault.startswith(f"{next(iter(tables))}.csv")
    assert expected in fault


def test_every_fault_is_listed_up_to_a_limit(tmp_path):
    definition = {"indices/test.toml": DEFINITION.replace("1000", "-1")}
    faults = faults_of(tmp_path, definition, closes=CLOSES + "soon,A,1\n" * 500, withholding="country,rate\nUS,2\n")
    assert len(faults) == 1 + 101 + 1
    assert "only the first 100 faults are listed" in faults[-2]


def test_a_symbol_that_lost_its_zero_is_not_passed_over(tmp_path):
    instruments = INSTRUMENTS + "0700,XHKG,HKD,HK\n"
    faults = faults_of(
        tmp_path,
        instruments=instruments,
        closes=CLOSES + "2024-03-22,700,300\n",
        actions=ACTIONS + "2024-03-25,700,split,,2,1,\n",
    )
    assert ["'700' is not an instrument, but '0700' is" in fault for fault in faults] == [True, True]
    both = make_book(tmp_path / "b", instruments=instruments, closes=CLOSES + "2024-03-22,700,9\n2024-03-22,0700,300\n")
    assert both.closes[date(2024, 3, 22)].prices.tolist() == [100, 50, 300]


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"closes": CLOSES + "2024-03-22,ZZZ,1\n"}, "'ZZZ' is not an instrument; 1 such rows are not used"),
        ({"compositions": holding(WEIGHTS, "A,0.5", "B,0.495")}, "has weights that sum to 0.995"),
        (
            {"compositions": holding("index,date,symbol,shares,Free Float,Name\n", "A,5,0.5,Acme")},
            "no use is made of 'Free Float'.",
        ),
        ({"actions": ACTIONS + "2024-03-25,ZZZ,split,,2,1,\n"}, "its action is not used"),
        ({"actions": ACTIONS + "2024-03-25,A,split,,2,1,\n" * 2}, "repeats line 2, and is applied once"),
        ({"actions": ACTIONS + "2024-03-25,A,split,,2,1,\n2024-03-27,A,split,,2,1,\n"}, "has a twin on 2024-03-25"),
        (
            {"actions": ACTIONS + "2024-03-25,A,dividend,0.5,,,\n2024-03-25,A,dividend,0.51,,,\n"},
            "line 3: the dividend of A on 2024-03-25 is also on line 2 with other terms, and both are applied",
        ),
        ({"actions": ACTIONS + "2024-03-25,A,delisting,12,,,\n"}, "line 2: no use is made of amount in the delisting"),
        (
            {"actions": ACTIONS + "2024-03-25,A,rename,,1,10,B\n"},
            "line 2: no use is made of new and held in the rename",
        ),
        ({"action": ACTIONS}, "action.csv: is not read. If it is meant to be, save it as actions.csv."),
    ],
)
def test_warnings(tmp_path, tables, expected):
    (warning,) = make_book(tmp_path, **tables).warnings
    assert expected in str(warning)


def test_rows_that_only_look_alike_draw_no_warning(tmp_path):
    actions = ACTIONS + "2024-03-25,A,spin_off,,1,2,X\n2024-03-25,A,spin_off,,1,3,Y\n2024-03-25,B,dividend,2,1,1,\n"
    fixings = "date,pair,rate\n2024-03-22,EURUSD,1.08\n2024-03-22,USDEUR,0.9259\n2024-03-25,USDEUR,0.95\n"
    assert make_book(tmp_path, actions=actions, fixings=fixings).warnings == ()


def test_terms_that_were_sound_in_one_row_do_not_excuse_another(tmp_path):
    rows = "A,dividend,2,,,", "B,dividend,2,x,,", "A,merger,,1,1,B", "B,merger,,1,1,B"
    book = make_book(tmp_path, actions=ACTIONS + "".join(f"2024-03-25,{row}\n" for row in rows))
    assert [len(action.faults) for action in book.actions] == [0, 1, 0, 1]


def test_a_dividend_is_the_same_however_its_currency_is_written(tmp_path):
    rows = "".join(f"2024-03-25,C,dividend,{terms}\n" for terms in ("35,", "35,GBp", "35,GBX", "0.35,GBP", "0.35,USD"))
    book = make_book(
        tmp_path, instruments=INSTRUMENTS + "C,XLON,GBp,GB\n", actions="ex_date,symbol,type,amount,currency\n" + rows
    )
    assert [(action.amount, action.currency) for action in book.actions] == [(35, None), (0.35, "USD")]


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("A,bonus,,1,1,", "'bonus' is not a type of action"),
        ("A,split,,2,,", "lacks held"),
        ("A,dividend,-1,,,", "has amount -1"),
        ("A,dividend,2%,,,", "amount '2%' is not a number"),
        ("A,rename,,,,C", "the new symbol 'C' is not an instrument"),
    ],
)
def test_a_faulty_action_carries_its_fault(tmp_path, row, expected):
    (action,) = make_book(tmp_path, actions=f"{ACTIONS}2024-03-25,{row}\n").actions
    assert (action.faults[0].line, expected in action.faults[0].cause) == (2, True)


def test_a_book_from_a_spreadsheet(tmp_path):
    book = make_book(
        tmp_path,
        {"streamer.toml": '[tables.actions]\ndate_order = "dmy"\n'},
        instruments="Ticker;MIC;CCY;Company Name\nA;xnys;USD;Acme\nB;XLON;GBp;Bolt\n",
        compositions="Index;Date;Ticker;Weight\ntest;22.03.2024;A;62,5%\ntest;22.03.2024;B;37,5%\n",
        actions="Ex-Date;Ticker;Action;Amount;Currency;Price\n03/04/2024;B;Special Dividend;0,5;NA;NA\n",
        withholding="Country;Tax rate (%)\nDE;26,375\nCH;35,0\n",
    )
    assert (book.instruments.exchanges, book.instruments.currencies) == (("XNYS", "XLON"), ("USD", "GBp"))
    assert book.compositions["test"][0].amounts.tolist() == [0.625, 0.375]
    (action,) = book.actions
    assert (action.ex_date, action.type, action.amount, action.currency) == (
        date(2024, 4, 3),
        "special_dividend",
        0.5,
        None,
    )
    assert {country: each.values[0] for country, each in book.withholding.items()} == {
        "DE": pytest.approx(0.26375),
        "CH": 0.35,
    }
    assert book.warnings == action.faults == ()


NAMED = DEFINITION.replace("Test", "Société")


@pytest.mark.parametrize(
    "contents",
    [
        NAMED.replace("\n", "\r\n").encode("utf-8-sig"),
        NAMED.encode("utf-16"),
        NAMED.encode("cp1252"),
        NAMED.replace("\n", "\r").replace(" = ", "\xa0=\xa0").encode(),
    ],
)
def test_toml_from_any_editor(tmp_path, contents):
    write_book(tmp_path, {"indices/test.toml": None, "indices/test.TOML": "", "Streamer.toml": 'namespace = "uat"'})
    (tmp_path / "indices/test.TOML").write_bytes(contents)
    book = load_book(tmp_path)
    assert (book.indices["test"].name, book.settings.namespace) == ("Société", "uat")


def test_toml_in_another_code_page_matters_only_in_values(tmp_path):
    path = write_book(tmp_path) / "indices/test.toml"
    path.write_bytes(f"# Индекс\n{DEFINITION}".encode("cp1251"))
    assert load_book(tmp_path).indices["test"].name == "Test"
    path.write_bytes(DEFINITION.replace("Test", "Индекс").encode("cp1251"))
    with pytest.raises(InputError, match="is in an unknown code page"):
        load_book(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('"USD"', "USD", "line 2: Invalid value"),
        ('"USD"', '"GBp"', "line 2: currency = 'GBp' is not valid"),
        ("level", "levle", "line 11: rounding.levle is not a setting. Did you mean level?"),
        ("level = 6", 'every = "1s"', "line 11: rounding.every does not belong in this table"),
        ("base_value = 1000\n", "", "base_value is missing"),
        ('"T"', '"T/#"', "line 8: tickers.price = 'T/#' is not valid"),
        ("level = 6", "level = " + "[" * 5000, "recursion"),
        ("level = 6", "#" * 2**20, "is over 1 MiB"),
    ],
    ids=lambda value: value[:20],
)
def test_a_faulty_definition(tmp_path, old, new, expected):
    (fault,) = faults_of(tmp_path, {"indices/test.toml": DEFINITION.replace(old, new)})
    assert expected in fault


def test_two_indices_cannot_share_a_ticker(tmp_path):
    assert "ticker T is already used by other" in faults_of(tmp_path, {"indices/other.toml": DEFINITION})[0]


def test_the_environment_overrides_settings_and_secrets_are_not_repeated(tmp_path, monkeypatch):
    monkeypatch.setenv("STREAMER_KAFKA", "127.0.0.1:1")
    assert (
        make_book(tmp_path, {"streamer.toml": '[kafka]\nservers = "127.0.0.1:2"'}).settings.kafka.servers
        == "127.0.0.1:1"
    )
    monkeypatch.setenv("STREAMER_KAFKA", "me:hunter2@127.0.0.1:1")
    (fault,) = faults_of(tmp_path)
    assert fault.startswith("STREAMER_KAFKA: kafka.servers is not valid")
    assert "hunter2" not in fault


@pytest.mark.parametrize("name", ["closes.csv", "actions.XLSX", "fixings.csv.gz", "indices/new.TOML"])
def test_the_stamp_follows_every_file_that_is_read(tmp_path, name):
    before = book_stamp(write_book(tmp_path))
    (tmp_path / "notes.md").write_text("not read")
    assert book_stamp(tmp_path) == before
    (tmp_path / name).write_text("changed")
    assert book_stamp(tmp_path) != before


@pytest.mark.parametrize("name", ["actions.parquet", "actions.csv.zip", "actions.xlsm", "action.csv.gz", "actions"])
def test_a_table_saved_in_a_form_that_is_not_read_draws_a_warning(tmp_path, name):
    (warning,) = make_book(tmp_path, {name: ACTIONS, "streamer.log": "", "fetch_fixings.py": ""}).warnings
    assert (warning.file, warning.cause) == (str(tmp_path / name), "is not read")


def test_an_adjustment_factor_is_not_passed_over_in_silence(tmp_path):
    book = make_book(tmp_path, compositions="index,date,symbol,shares,Float Adj\ntest,2024-03-22,A,5,0.5\n")
    assert [warning.cause for warning in book.warnings] == ["no use is made of 'Float Adj'"]
