"""Sections 2 to 4 of the Bloomberg methodology."""

import pytest

from streamer.model.errors import InputError
from tests.review.support import dropped_by, reviewed, verdict

INDEX = "bloomberg_europe_health"


def security(symbol, size, **changes):
    row = {"symbol": symbol, "company": symbol, "in_parent_index": "yes", "sector": "Health Care"}
    return row | {"float_market_cap_eur": size} | changes


def test_members_come_from_the_parent_universe_and_the_sector_and_have_float_weights():
    rows = [
        security("A", 75),
        security("B", 25),
        security("C", 9, in_parent_index="no"),
        security("D", 9, sector="Energy"),
    ]
    outcome = reviewed(INDEX, rows)
    assert outcome.weights == {"A": 0.75, "B": 0.25}
    assert (dropped_by(outcome, "C"), dropped_by(outcome, "D")) == ("parent index", "sector")


def test_the_top_50_companies_come_with_all_their_securities():
    # Neither class of X is as large as Y, but together they are larger.
    rows = [security(f"S{number}", 100) for number in range(49)]
    rows += [security("XA", 60, company="X"), security("XB", 30, company="X"), security("Y", 80)]
    outcome = reviewed(INDEX, rows)
    assert (len(outcome.weights), dropped_by(outcome, "Y")) == (51, "top 50 companies")
    assert outcome.weights["XB"] == pytest.approx(30 / 4990)


def test_a_reweighting_adds_and_deletes_nothing():
    rows = [security("A", 30), security("B", 10, sector="Energy"), security("NEW", 900)]
    outcome = reviewed(INDEX, rows, members={"A", "B"}, reweighting=True)
    assert outcome.weights == {"A": 0.75, "B": 0.25}
    assert dropped_by(outcome, "NEW") == "reweighting"


def test_a_member_with_no_row_stops_a_reweighting_and_is_reported_by_a_reconstitution():
    with pytest.raises(InputError, match="no row for GONE"):
        reviewed(INDEX, [security("A", 1)], members={"A", "GONE"}, reweighting=True)
    outcome = reviewed(INDEX, [security("A", 1)], members={"A", "GONE"})
    assert "no row" in verdict(outcome, "GONE").reason
    assert "GONE" in outcome.warnings[0]
