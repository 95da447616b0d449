"""Sections 2 and 7.1 of the Solactive guideline."""

import pytest

from streamer.model.errors import InputError
from tests.review.support import BILLION, MILLION, dropped_by, reviewed, shipped, verdict

INDEX = "solactive_china_health"
SUBINDUSTRIES = {
    1: "Analytical and Bioanalytical Services",
    2: "Diversified Biopharmaceuticals",
    3: "Diversified Development and Manufacturing Services",
    4: "Diversified Healthcare Services",
    5: "General Surgical Devices",
    6: "Internet Pharmacies and Drug Retail",
    7: "Lower Respiratory Biopharmaceuticals",
    8: "Viral Biopharmaceuticals",
    9: "Wholesale/Generic Pharmaceuticals Distributors",
    10: "Hospitals",
}


def security(symbol, basket=10, billions=10, **changes):
    return {
        "symbol": symbol,
        "company": symbol,
        "exchange": "XHKG",
        "headquarters": "CN",
        "subindustry": SUBINDUSTRIES[basket],
        "economy": "Technology" if basket == 6 else "Healthcare",
        "sector": "Healthcare Services",
        "market_cap_hkd": billions * BILLION,
        "adtv_2m_usd": billions * MILLION,
        "gross_margin_3y_average": "",
    } | changes


def basket(number, count):
    """The first is the largest."""
    return [security(f"B{number}-{rank:02}", number, 100 - rank) for rank in range(1, count + 1)]


def selected(rows):
    """Selection and Focus alone, with equal weights, so that a few rows are enough."""
    rules = shipped(INDEX).review
    return reviewed(rules.model_copy(update={"weighting": type(rules.weighting)()}), [*rows, security("OTHER", 10, 3)])


def focus(rows):
    return {each.symbol for each in selected(rows).verdicts if each.values.get("focus")}


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({"exchange": "XSHG"}, "exchange"),
        *(({"headquarters": place}, None) for place in ("CN", "HK", "TW", "MO")),
        ({"headquarters": "SG"}, "headquarters"),
        ({"adtv_2m_usd": MILLION}, None),
        ({"adtv_2m_usd": MILLION - 1}, "liquidity"),
        ({"market_cap_hkd": 3 * BILLION}, None),
        ({"market_cap_hkd": 3 * BILLION - 1}, "size"),
        ({"sector": "Banking"}, "basket"),
    ],
)
def test_screens(changes, rule):
    assert dropped_by(selected([security("X", **changes)]), "X") == rule


def test_size_counts_every_share_class_and_the_most_liquid_in_hong_kong_stays():
    outcome = selected(
        [
            security("H1", billions=1, company="X", adtv_2m_usd=2 * MILLION),
            security("H2", billions=0.5, company="X", adtv_2m_usd=3 * MILLION),
            security("A", billions=1.5, company="X", adtv_2m_usd=90 * MILLION, exchange="XSHG"),
        ]
    )
    assert [dropped_by(outcome, symbol) for symbol in ("H1", "H2", "A")] == ["share class", None, "exchange"]
    assert verdict(outcome, "H2").values["total_market_cap_hkd"] == 3 * BILLION


@pytest.mark.parametrize(
    ("number", "changes", "expected"),
    [
        *((number, {}, str(number)) for number in SUBINDUSTRIES),
        (2, {"subindustry": "Other Oncology Biopharmaceuticals", "sector": "Biopharmaceuticals"}, "2"),
        (6, {"economy": "Healthcare"}, "10"),
        (9, {"economy": "Industrials"}, "10"),
        (6, {"economy": "Consumer", "sector": "Retail"}, "none"),
    ],
)
def test_the_most_granular_classification_decides_the_basket(number, changes, expected):
    outcome = selected([security("X", number, gross_margin_3y_average=0.3, **changes)])
    assert verdict(outcome, "X").values["basket"] == expected


def test_every_core_company_is_taken_even_beyond_30():
    assert set(selected([*basket(1, 33), security("HUGE", 10, 900)]).weights) == {
        row["symbol"] for row in basket(1, 33)
    }


def test_the_largest_non_core_companies_fill_up_to_30():
    weights = selected([*basket(1, 28), *basket(10, 5)]).weights
    assert (len(weights), {symbol for symbol in weights if symbol.startswith("B10")}) == (30, {"B10-01", "B10-02"})


@pytest.mark.parametrize("number", [1, 3, 4, 5, 6, 7, 8])
def test_a_basket_of_up_to_three_has_one_focus_player_and_a_larger_has_two(number):
    assert focus(basket(number, 1)) == focus(basket(number, 3)) == {f"B{number}-01"}
    assert focus(basket(number, 4)) == {f"B{number}-01", f"B{number}-02"}


@pytest.mark.parametrize(
    ("count", "expected"),
    [(1, [1]), (6, [1, 2, 3]), (7, [1, 3, 4]), (13, [1, 3, 4, 5, 6, 7]), (15, [1, 4, 5, 6, 7, 8])],
)
def test_basket_2_keeps_the_larger_half_less_the_quarter_with_least_turnover(count, expected):
    rows = basket(2, count)
    for row, turnover in zip(rows[1:], (0.1, 0.2), strict=False):
        row["adtv_2m_usd"] *= turnover
    assert focus(rows) == {f"B2-{rank:02}" for rank in expected}


def test_basket_9_takes_the_largest_once_the_lowest_margin_is_out():
    rows = [
        row | {"gross_margin_3y_average": margin} for row, margin in zip(basket(9, 3), (-0.1, 0.2, 0.6), strict=True)
    ]
    assert focus(rows) == {"B9-02"}
    assert focus(rows[:1]) == set()


def test_basket_9_needs_its_margins():
    with pytest.raises(InputError, match="line 2: B9-01 has no gross_margin_3y_average"):
        selected(basket(9, 2))


def test_basket_10_is_never_focus():
    assert focus(basket(10, 5)) == set()


def two_focus_players_from(*numbers):
    return [security(f"B{n}-{rank}", n, size) for n in numbers for rank, size in enumerate((20, 20, 4, 4), 1)]


def test_each_level_is_capped_and_redistributed_within_itself():
    # 14 Focus and 15 Non-Focus. One of each is capped; 13 share 87%, and 14 share 4.5%.
    rows = [*two_focus_players_from(1, 3, 4, 5, 6, 7, 8), security("LARGE", 10, 500)]
    rows[0]["market_cap_hkd"] = 400 * BILLION
    weights = reviewed(INDEX, rows).weights
    assert (weights["B1-1"], weights["LARGE"]) == (0.08, 0.005)
    assert (weights["B3-1"], weights["B3-3"]) == pytest.approx((0.87 / 13, 0.045 / 14))


def test_under_12_focus_players_is_refused_with_the_numbers():
    with pytest.raises(InputError, match="11 Focus members capped at 8% reach 88%, not 95%; at least 12 are needed"):
        reviewed(INDEX, [*two_focus_players_from(1, 3, 4, 5, 6), *basket(7, 1)])


def test_under_10_non_focus_players_is_refused_unless_there_is_a_fallback():
    rows = [*basket(2, 12), *basket(1, 4), *(row for number in (3, 4, 5, 6, 7, 8) for row in basket(number, 1))]
    with pytest.raises(InputError, match=r"9 Non-Focus members capped at 0.5% reach 4.5%, not 5%; at least 10"):
        reviewed(INDEX, rows)
    rules = shipped(INDEX).review
    lenient = rules.weighting.model_copy(update={"if_infeasible": "equal_weight"})
    outcome = reviewed(rules.model_copy(update={"weighting": lenient}), rows)
    assert outcome.weights["B1-04"] == pytest.approx(0.05 / 9)
    assert "weighted equally" in outcome.warnings[0]
