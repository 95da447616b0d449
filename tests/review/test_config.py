"""The shipped book."""

import runpy
from datetime import date

import pytest

from streamer.book.load import load_book
from streamer.service.check import check_book
from streamer.service.review.days import rebalances
from streamer.service.review.proposal import propose
from tests.review.support import CONFIG, copy_of_config

# The rules that hold a member at its cap, or keep it in a way of their own.
KEPT_BECAUSE = {
    "hywin_health_care": ["capped at 5%", "buffer"],
    "snetwork_health_tech": ["capped at 20%", "capped at 5%"],
    "solactive_china_health": ["capped at 8%", "capped at 0.5%", "at any rank", "one of 30"],
    "bloomberg_europe_health": ["one of 50"],
    "factset_innovative_tech": ["in the top", "added to reach 50"],
}


@pytest.fixture(scope="module")
def book():
    return load_book(CONFIG)


def test_it_passes_check_with_no_warning_before_its_first_rebalance():
    checked, faults = check_book(CONFIG, date(2025, 1, 2))
    assert (faults.errors, faults.warnings, checked.indices.keys()) == ([], [], KEPT_BECAUSE.keys())


@pytest.mark.parametrize("index_id", KEPT_BECAUSE)
def test_every_rule_and_cap_bites_at_each_reconstitution_of_2025(book, index_id):
    index = book.indices[index_id]
    for days in rebalances(book, index, date(2025, 1, 1), date(2025, 12, 31)):
        proposal = propose(book, index, days.selection, CONFIG / "universes" / f"{index_id}.csv")
        if days.kind == "reweighting":
            assert (proposal.additions, proposal.deletions) == ([], [])
            continue
        assert proposal.additions and proposal.deletions
        dropping = {each.rule for each in proposal.verdicts if not each.weight}
        assert {step.label for step in index.review.steps if step.selects} <= dropping
        reasons = " ".join(each.reason for each in proposal.verdicts if each.weight)
        assert [phrase for phrase in KEPT_BECAUSE[index_id] if phrase not in reasons] == []


def test_its_prices_come_from_the_generator(tmp_path):
    folder = copy_of_config(tmp_path)
    (folder / "closes.csv").unlink()
    runpy.run_path(str(CONFIG / "invent_prices.py"))["main"](folder)
    assert (folder / "fixings.csv").read_text() == (CONFIG / "fixings.csv").read_text()
    # A later release of the calendars may know of a holiday more or less.
    made, kept = (set((each / "closes.csv").read_text().splitlines()) for each in (folder, CONFIG))
    assert len(made ^ kept) < len(kept) / 100
