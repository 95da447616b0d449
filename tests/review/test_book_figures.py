"""What a review takes from the book: actions on newcomers, prices up to the fixing, and derived figures."""

import csv

import pytest
from pytest import approx

from streamer.book.dated_tables import read_share_counts
from streamer.book.faults import Faults
from tests.eod_service.support import append, daily, run
from tests.market_events.support import book, checked, closed, days, definition, flat, history
from tests.review.support import CONFIG

BASE, SELECTION, FIXING, REBALANCE, AFTER = "2023-05-31", "2023-06-02", "2023-06-08", "2023-06-16", "2023-06-20"
SCHEDULE = """
[review.schedule]
months = [6]
selection = { day = "first friday" }
rebalance = { day = "third friday" }
"""
FIXED = SCHEDULE + 'fixing = { day = "second friday", days = -1 }\n'
HALVES = [f"{BASE},A,0.5", f"{BASE},B,0.5"]


def review(folder, *flags, day=SELECTION, status=0):
    return run(
        "review", "test", "-c", folder, "--date", day, "--universe", folder / "universe.csv", *flags, status=status
    )


def weights(done):
    return {row["symbol"]: float(row["weight"]) for row in done.rows}


def pro_forma(folder):
    with (folder / "state" / "pro-forma" / f"test_{REBALANCE}.csv").open() as file:
        return {row["symbol"]: float(row["shares"] or "nan") for row in csv.DictReader(file)}


@pytest.mark.parametrize(("action", "members"), [("merger", "AB"), ("rename,,,,,,,M", "AM"), ("split,,,2,1", "AN")])
def test_an_action_on_a_newcomer_counts_at_the_review(tmp_path, action, members):
    rules = SCHEDULE + '[[review.steps]]\nstep = "top"\nby = "size"\ncount = 2\n[review.weighting]'
    universe = "symbol,exchange,currency,size\nN,XNYS,USD,30\nA,XNYS,USD,20\nB,XNYS,USD,10\n"
    closes = flat("A", 10, BASE, AFTER) + flat("B", 10, BASE, AFTER)
    book(tmp_path, definition(BASE, rules), HALVES, closes, f"2023-06-07,N,{action}", universe=universe)
    append(tmp_path / "closes.csv", "".join(f"{row}\n" for row in flat(members[1], 10, "2023-06-07", AFTER)))
    assert "is not used" not in review(tmp_path, "--apply").err
    assert "error" not in closed(tmp_path, AFTER)
    assert "".join(sorted(row["symbol"] for row in daily(tmp_path, AFTER, "closing"))) == members
    assert history(tmp_path)[AFTER] == 1000


def drifting(folder, last, cap=1):
    """A and B have the same float value on the selection day. A then splits, and gains a fifth."""
    rules = FIXED + f'[review.weighting]\nby = "size"\nat = "fixing"\ncap = {cap}'
    closes = flat("A", 10, BASE, SELECTION) + flat("A", 6, "2023-06-05", last) + flat("B", 10, BASE, last)
    return book(
        folder,
        definition(BASE, rules),
        HALVES,
        closes,
        "2023-06-05,A,split,,,2,1",
        universe="symbol,size\nA,500\nB,500\n",
    )


@pytest.mark.parametrize(("cap", "weight"), [(1, 12 / 22), (0.52, 0.52)])
def test_float_shares_are_weighted_at_the_fixing_and_listed_in_the_pro_forma(tmp_path, cap, weight):
    assert weights(review(drifting(tmp_path, FIXING, cap), "--apply")) == approx({"A": weight, "B": 1 - weight})
    expected = {"A": 1100 * weight / 6, "B": 1100 * (1 - weight) / 10}
    assert pro_forma(tmp_path) == approx(expected)
    append(tmp_path / "closes.csv", "".join(f"{day},A,6.3\n{day},B,10\n" for day in days("2023-06-09", REBALANCE)))
    closed(tmp_path, REBALANCE)
    assert {row["symbol"]: float(row["shares"]) for row in daily(tmp_path, REBALANCE, "next_open")} == approx(expected)


def test_before_its_fixing_such_a_review_is_provisional(tmp_path):
    assert "These weights are provisional" in review(drifting(tmp_path, SELECTION), "--apply").err
    assert pro_forma(tmp_path) == approx({"A": 100, "B": 50})
    append(tmp_path / "closes.csv", "".join(f"{day},A,6\n{day},B,10\n" for day in days("2023-06-05", "2023-06-12")))
    assert f"the weights of test for {REBALANCE} are provisional" in checked(tmp_path, "2023-06-12")[1]
    review(tmp_path, "--apply", "--replace")
    assert checked(tmp_path, "2023-06-12") == ("", "")


def test_the_turnover_that_took_place_is_reported_beside_the_estimate(tmp_path):
    closes = (
        flat("A", 10, BASE, "2023-06-09")
        + flat("B", 10, BASE, "2023-06-09")
        + flat("A", 12, "2023-06-12", AFTER)
        + flat("B", 8, "2023-06-12", AFTER)
    )
    book(tmp_path, definition(BASE, SCHEDULE + "[review.weighting]"), HALVES, closes, universe="symbol\nA\nB\n")
    said = review(tmp_path, "--apply").err
    assert "Turnover, one way: 0.00%. That is an estimate" in said
    assert f"Realised turnover, one way, at the close of {REBALANCE}: 10.00%" in said
    assert (
        f"rebalance: {REBALANCE}: test turned over 10.00%"
        in run("eod", "-c", tmp_path, "--through", AFTER, "--no-publish").err
    )


def test_s_network_bars_a_bankrupt_share_and_raises_its_minimum_for_january_2021(tmp_path):
    index = (CONFIG / "indices" / "snetwork_health_tech.toml").read_text().replace("2024-12-20", "2020-12-28")
    figures = {f"S{at:02}": 900 for at in range(20)} | {"BUST": 900, "BACK": 900, "SMALL": 30}
    universe = (
        "symbol,in_parent_index,sub_industry,market_cap_usd,float_market_cap_usd,free_float,adtv_3m_usd,bankrupt\n"
    )
    universe += "".join(
        f"{name},yes,Health Care Technology,2e9,{size}e6,0.5,9e6,{'no' * (name == 'BACK')}\n"
        for name, size in figures.items()
    )
    closes = [row for symbol in figures for row in flat(symbol, 10, "2020-12-28", "2021-01-08")]
    book(
        tmp_path,
        index,
        ["2020-12-28,S00,1"],
        closes,
        "2020-12-29,BUST,bankruptcy",
        "2019-03-01,BACK,bankruptcy",
        universe=universe,
    )
    dropped = {
        row["symbol"]: row["rule"]
        for row in review(tmp_path, "--all", day="2020-12-31").rows
        if not float(row["weight"])
    }
    assert dropped == {"BUST": "bankruptcy", "SMALL": "float size"}


def with_figures(folder, column, more="", universe="symbol\nA\nL\n"):
    """A is at $10 after a split. L is at 400p, or $5, and was suspended for its last two days."""
    rules = f'[review.columns]\nx = {{ derive = "{column}"{more} }}\n[review.weighting]\nby = "x"\n'
    rules += '[[review.steps]]\nstep = "product"\nof = ["x", "x"]\ninto = "square"'
    shares = "date,symbol,shares,free_float\n2023-01-03,A,1000,0.5\n2023-05-01,L,3000,0.2\n2023-06-01,L,9000,1\n"
    book(
        folder,
        definition(BASE, rules),
        [f"{BASE},A,1"],
        [],
        "2023-05-15,A,split,,,2,1",
        listings={"L": "XLON,GBp,GB"},
        universe=universe,
        shares=shares,
        fixings="date,pair,rate\n2023-04-03,GBPUSD,1.25\n",
    )
    closes = [f"{row},100" for row in flat("A", 20, "2023-04-03", "2023-05-12")] + [
        f"{row},300" for row in flat("A", 10, "2023-05-15", "2023-06-30")
    ]
    closes += [f"{row},200" for row in flat("L", 400, "2023-04-03", "2023-05-26", "XLON")]
    (folder / "closes.csv").write_text("date,symbol,close,volume\n" + "\n".join(closes))
    return {row["symbol"]: float(row["square"]) ** 0.5 for row in review(folder, day=BASE).rows}


@pytest.mark.parametrize(
    ("column", "more", "expected"),
    [
        ("market_value", "", {"A": 20_000, "L": 15_000}),
        ("market_value", ', currency = "GBP"', {"A": 16_000, "L": 12_000}),
        ("float_value", "", {"A": 10_000, "L": 3000}),
        ("free_float", "", {"A": 0.5, "L": 0.2}),
        # In May, New York had 10 days before the split and 12 after it. London had 20, of which L traded on 18.
        ("total_traded_value", ", months = 1", {"A": 10 * 2000 + 12 * 3000, "L": 18_000}),
        ("traded_value", ", months = 1", {"A": 56_000 / 22, "L": 900}),
    ],
)
def test_the_book_gives_the_figures_that_a_universe_lacks(tmp_path, column, more, expected):
    assert with_figures(tmp_path, column, more) == approx(expected)


def test_the_universe_s_own_figure_comes_first(tmp_path):
    assert with_figures(tmp_path, "market_value", universe="symbol,x\nA,7\nL,\n") == approx({"A": 7, "L": 15_000})
    (tmp_path / "shares.csv").unlink()
    (tmp_path / "universe.csv").write_text("symbol\nA\n")
    assert "the book cannot give its market_value" in review(tmp_path, day=BASE, status=2).err


def test_a_share_that_was_suspended_throughout_traded_nothing(tmp_path):
    rules = '[review.columns]\nx = { derive = "traded_value", months = 1 }\n[review.weighting]\n'
    rules += '[[review.steps]]\nstep = "screen"\nrequire.x.above = 0'
    book(tmp_path, definition(BASE, rules), HALVES, [], universe="symbol\nA\nB\n")
    closes = flat("A", 10, "2023-03-01", BASE) + flat("B", 10, "2023-03-01", "2023-03-31")
    (tmp_path / "closes.csv").write_text("date,symbol,close,volume\n" + "".join(f"{row},5\n" for row in closes))
    assert weights(review(tmp_path, day=BASE)) == {"A": 1}


FOUR = [row for symbol in "ABCN" for row in flat(symbol, 10, BASE, AFTER)]


@pytest.mark.parametrize(
    ("actions", "members"),
    [
        (["2023-06-07,B,replacement,,,,,,,N"], "AN"),
        (["2023-06-07,B,replacement,,,,,,,N", "2023-06-07,B,delisting"], "AN"),
        (["2023-06-07,B,delisting", "2023-06-08,B,replacement,,,,,,,N"], "A"),  # too late, as it is for `eod`
    ],
)
def test_a_member_that_is_replaced_before_the_rebalance_hands_on_its_weight(tmp_path, actions, members):
    book(tmp_path, definition(BASE, SCHEDULE + "[review.weighting]"), HALVES, FOUR, *actions, universe="symbol\nA\nB\n")
    review(tmp_path, "--apply")
    assert "".join(pro_forma(tmp_path)) == members


@pytest.mark.parametrize(
    ("row", "actions"),
    [("2023-05-02,B,9000", ["2023-05-10,B,rename,,,,,,,C"]), ("2023-05-20,N,9000", [])],
    ids=["the new symbol's earlier owner", "the old symbol's later owner"],
)
def test_a_share_count_is_never_that_of_another_security_with_the_same_symbol(tmp_path, row, actions):
    rules = SCHEDULE + '[review.weighting]\nby = "market_value"'
    shares = f"date,symbol,shares\n2023-05-01,A,100\n2023-05-01,N,300\n{row}\n"
    actions = [*actions, "2023-05-15,N,rename,,,,,,,B"]
    book(tmp_path, definition(BASE, rules), HALVES, FOUR, *actions, shares=shares, universe="symbol\nA\nB\n")
    assert weights(review(tmp_path)) == approx({"A": 0.25, "B": 0.75})


def test_a_date_column_under_which_no_security_recurs_drops_none_of_them(tmp_path):
    universe = "symbol,date\nA,2023-06-02\nB,2023-06-02\nC,2023-06-01\nN,2023-06-01\n"
    book(tmp_path, definition(BASE, SCHEDULE + "[review.weighting]"), HALVES, FOUR, universe=universe)
    assert weights(done := review(tmp_path)) == dict.fromkeys("ABCN", 0.25)
    assert "taken as undated" in done.err


def test_a_snapshot_that_is_not_read_is_named(tmp_path):
    book(tmp_path, definition(BASE, SCHEDULE + "[review.weighting]"), HALVES, FOUR)
    (folder := tmp_path / "snapshots").mkdir()
    for name in ("2023-05-01.csv", "2023-06-01.txt", "README.txt"):
        (folder / name).write_text("symbol\nA\n")
    said = run("review", "test", "-c", tmp_path, "--date", SELECTION, "--universe", folder).err
    assert "2023-06-01.txt: is not read" in said and "README" not in said


def test_a_fault_in_a_newcomers_closes_is_shown(tmp_path):
    universe = "symbol,exchange,currency\nA,XNYS,USD\nM,XNYS,USD\n"
    book(tmp_path, definition(BASE, SCHEDULE + "[review.weighting]"), HALVES, FOUR, universe=universe)
    append(tmp_path / "closes.csv", f"{SELECTION},M,10\n{SELECTION},M,12\n")
    assert "close 12 contradicts 10" in review(tmp_path).err


def test_a_share_count_under_a_mistyped_symbol_is_warned_of(tmp_path):
    (path := tmp_path / "shares.csv").write_text("date,symbol,shares\n2023-01-03,A,100\n2023-05-02,a,200\n")
    read_share_counts(path, faults := Faults())
    assert [(each.line, each.cause) for each in faults.warnings] == [(3, "'a' is taken to be something other than 'A'")]
