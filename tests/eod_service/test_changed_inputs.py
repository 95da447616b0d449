"""Which edits of the book have closed days calculated again."""

import pytest

from streamer.service.eod import changed_inputs
from tests.eod.support import INSTRUMENTS, WEDNESDAY
from tests.eod_service.support import WEEK, append, edit, eod, write

DIVIDEND = "2024-03-25,B,dividend,1,,,,,,"


@pytest.fixture
def rechecked(monkeypatch):
    indices, recalculate = [], changed_inputs.recalculate

    def noting(ledger, series, *arguments):
        indices.append(series.index.id)
        return recalculate(ledger, series, *arguments)

    monkeypatch.setattr(changed_inputs, "recalculate", noting)
    return indices


@pytest.mark.parametrize(
    "new",
    [
        f"{DIVIDEND}\n2024-03-25,C,split,,,2,1,,,\n2024-03-25,L,delisting,,,,,,,",
        f"2024-03-25,C,split,,,2,1,,,\n{DIVIDEND}",
        f"{DIVIDEND}\n2020-01-04,C,delisting,,,,,,,\n2024-03-26,L,dividend,1,,,,,,",
    ],
)
def test_a_new_action_of_a_symbol_that_the_index_never_had_costs_it_nothing(tmp_path, rechecked, new):
    eod(write(tmp_path, DIVIDEND), WEDNESDAY)
    edit(tmp_path / "actions.csv", DIVIDEND, new)
    assert "have changed" not in eod(tmp_path, WEDNESDAY).err
    assert not rechecked


def test_a_new_action_counts_for_a_symbol_that_came_in_by_other_actions(tmp_path):
    actions = "2024-03-25,A,rename,,,,,,,C", "2024-03-26,C,rename,,,,,,,D"
    closes = WEEK.replace("25,A", "25,C").replace(",A,", ",D,")
    eod(write(tmp_path, *actions, closes=closes, instruments=INSTRUMENTS + "D,XNYS,USD,US\n"), WEDNESDAY)
    append(tmp_path / "actions.csv", "2024-03-27,D,dividend,1,,,,,,\n")
    assert "the inputs of 2024-03-27 have changed" in eod(tmp_path, WEDNESDAY).err


def test_such_an_action_does_not_hide_another_edit_of_its_day(tmp_path):
    eod(write(tmp_path), WEDNESDAY)
    append(tmp_path / "actions.csv", "2024-03-25,C,dividend,1,,,,,,\n")
    edit(tmp_path / "closes.csv", "25,A,102", "25,A,103")
    assert "A was 102 and is now 103" in eod(tmp_path, WEDNESDAY).err


def test_an_edited_instrument_is_noticed_after_a_new_one_was_not(tmp_path, rechecked):
    eod(write(tmp_path, DIVIDEND), WEDNESDAY)
    append(tmp_path / "instruments.csv", "D,XNYS,USD,US\n")
    eod(tmp_path, WEDNESDAY)
    assert not rechecked
    edit(tmp_path / "instruments.csv", "B,XNYS,USD,US", "B,XNYS,USD,GB")
    assert "0.3 was withheld from the dividend of B, and now 0 is" in eod(tmp_path, WEDNESDAY).err
