"""Section 2.1 of the Hywin rulebook."""

import pytest

from streamer.model.errors import InputError
from tests.review.support import BILLION, MILLION, dropped_by, reviewed, shipped, verdict

INDEX = "hywin_health_care"


def security(symbol, billions=10, **changes):
    return {
        "symbol": symbol,
        "company": symbol,
        "exchange": "XNYS",
        "security_type": "common",
        "industry": "Scientific Products",
        "float_market_cap_usd": billions * BILLION,
        "adtv_3m_usd": 50 * MILLION,
        "free_float": 0.8,
    } | changes


def ladder(count):
    """R01 is the largest."""
    return [security(f"R{rank:02}", 100 - rank) for rank in range(1, count + 1)]


def ranks(*numbers):
    return {f"R{rank:02}" for rank in numbers}


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({"exchange": "XOSL"}, None),
        ({"exchange": "XNGS"}, None),
        ({"exchange": "XKRX"}, "exchange"),
        ({"security_type": "ADR"}, None),
        ({"security_type": "gdr"}, None),
        ({"security_type": "preferred"}, "security type"),
        ({"float_market_cap_usd": BILLION}, None),
        ({"float_market_cap_usd": BILLION - 1}, "size"),
        ({"adtv_3m_usd": 5 * MILLION}, None),
        ({"adtv_3m_usd": 5 * MILLION - 1}, "liquidity"),
        ({"free_float": 0.2}, None),
        ({"free_float": 0.199}, "free float"),
        ({"industry": "veterinary  products and services"}, None),
        ({"industry": "Drug Retail"}, "industry"),
    ],
)
def test_screens(changes, rule):
    assert dropped_by(reviewed(INDEX, [*ladder(25), security("X", **changes)]), "X") == rule


def test_there_are_19_exchanges_and_36_industries():
    steps = {step.name: step for step in shipped(INDEX).review.steps}
    assert len(set(steps["exchange"].require["exchange"].one_of) - {"XNGS", "XNMS", "XNCM"}) == 19
    assert len(set(steps["industry"].require["industry"].one_of)) == 36


def test_the_industries_are_spelled_as_in_the_rulebook(reference_data):
    text = " ".join((reference_data / "rulebooks" / f"{INDEX}.md").read_text(encoding="utf-8").split())
    step = next(step for step in shipped(INDEX).review.steps if step.name == "industry")
    assert [name for name in step.require["industry"].one_of if f"- {name} -" not in text] == []


def test_the_most_liquid_share_class_stays_though_it_is_the_smaller():
    classes = [security("XA", 90, company="X"), security("XB", 20, company="X", adtv_3m_usd=51 * MILLION)]
    outcome = reviewed(INDEX, [*ladder(25), *classes])
    assert (dropped_by(outcome, "XA"), dropped_by(outcome, "XB")) == ("share class", None)


def test_with_no_members_the_top_40_are_taken():
    assert set(reviewed(INDEX, ladder(60)).weights) == ranks(*range(1, 41))


def test_members_down_to_rank_55_come_before_newcomers():
    outcome = reviewed(INDEX, ladder(60), members=ranks(*range(1, 37), 41, 55, 56, 60))
    assert set(outcome.weights) == ranks(*range(1, 39), 41, 55)
    assert "rank 55 of 60" in verdict(outcome, "R55").reason
    assert "buffer" in verdict(outcome, "R55").reason


def test_more_than_40_members_within_the_buffer_still_make_40():
    assert set(reviewed(INDEX, ladder(60), members=ranks(*range(2, 45))).weights) == ranks(*range(2, 42))


def test_a_tie_for_the_last_place_goes_to_the_first_symbol():
    outcome = reviewed(INDEX, [security("Z", 5), security("Y", 5), *ladder(39)])
    assert (dropped_by(outcome, "Y"), dropped_by(outcome, "Z")) == (None, "top 40")


def test_the_cap_is_applied_again_to_what_redistribution_lifts_over_it():
    # B starts at 45/1805 = 2.5%. With A capped it has 95% × 45/805 = 5.3%, so the other 38 share 90%.
    weights = reviewed(
        INDEX, [security("A", 1000), security("B", 45), *(security(f"S{n}", 20) for n in range(38))]
    ).weights
    assert (weights["A"], weights["B"]) == (0.05, 0.05)
    assert weights["S7"] == pytest.approx(0.9 / 38)


def test_twenty_members_just_meet_the_cap_and_nineteen_are_refused():
    assert list(reviewed(INDEX, ladder(20)).weights.values()) == pytest.approx([0.05] * 20)
    with pytest.raises(InputError, match="19 index members capped at 5% reach 95%, not 100%; at least 20 are needed"):
        reviewed(INDEX, ladder(19))
