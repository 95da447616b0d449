"""What an operator's word does to levels, and what the feed may not do. The index is 5 A + 10 B."""

import json

import pytest

from streamer import Calculator, InputError
from streamer.model.overrides import Override, standing
from tests.support.books import make_book, write_book
from tests.support.commands import streamer, table

SIGNED = {"by": "desk", "reason": "a test"}
STRICT = {"streamer.toml": "overrides.from_feed = false"}


def event(second, name, price=None, kind="trade", **more):
    subject = "symbol" if name in "AB" else "index"
    return {"ts": f"2024-03-25T14:00:{second:02}Z", subject: name, "price": price, "type": kind, **more}


def levels(book, *events):
    calculator = Calculator(book)
    calculator.feed([event(1, "A", 100), event(1, "B", 50), *events])
    return calculator.levels_through("2024-03-25T14:01:00Z")


@pytest.mark.parametrize(
    ("lift", "expected"),
    [({"kind": "resume"}, 1005), ({"kind": "cancel"}, 1005), ({"kind": "resume", **SIGNED}, 1050)],
)
def test_only_an_operator_lifts_an_operators_halt(tmp_path, lift, expected):
    pinned = [event(2, "A", kind="halt", **SIGNED), event(3, "A", 101, "accept", **SIGNED), event(10, "A", 110)]
    found = levels(
        make_book(tmp_path), *pinned, event(16, "A", kind="halt"), event(17, "A", **lift), event(20, "A", 110)
    )
    assert (found[-1].level, found[-1].status) == (expected, "firm")


def test_a_slip_is_undone_by_a_hold_at_the_last_good_level(tmp_path):
    undo = [event(20, "T", 1000, kind, **SIGNED) for kind in ("hold_at", "high", "low")]
    mend = [event(35, "A", 102, "accept", **SIGNED), event(50, "test", kind="release", **SIGNED)]
    found = levels(make_book(tmp_path), event(2, "A", 1000, "accept", **SIGNED), *undo, *mend)
    assert [(each.level, each.high, each.status) for each in found] == [
        (5500, 5500, "firm"),
        (1000, 1000, "held"),
        (1000, 1000, "held"),
        (1010, 1010, "firm"),
    ]


@pytest.mark.parametrize(
    ("files", "signature", "expected"),
    [({}, {}, 1500), (STRICT, {}, 1000), (STRICT, {"by": "desk"}, 1000), (STRICT, SIGNED, 1500)],
)
def test_a_tick_file_must_sign_its_overrides_if_the_book_says_so(tmp_path, files, signature, expected):
    events = [event(1, "B", 50), event(2, "A", 200, "accept", **signature), event(25, "B", 50)]
    (ticks := tmp_path / "ticks.jsonl").write_text("".join(json.dumps(each) + "\n" for each in events))
    done = streamer("replay", "-c", write_book(tmp_path / "book", files), ticks)
    assert float(table(done)[-1]["level"]) == expected
    assert ("lacks `by` or `reason`" in done.stderr) == (expected == 1000)


def test_so_must_a_caller_of_the_api(tmp_path):
    with pytest.raises(InputError, match=r"ticks\[2\].*needs `by` and `reason`"):
        levels(make_book(tmp_path, STRICT), event(2, "T", kind="hold"))


@pytest.mark.parametrize("files", [{}, STRICT])
def test_check_warns_unless_the_feed_is_kept_out(tmp_path, files):
    assert ("from_feed = false" in streamer("check", "-c", write_book(tmp_path, files)).stderr) == (not files)


def test_a_second_level_to_hold_at_replaces_the_first():
    record = [Override(at, at, "hold_at", "T", "test", level, "", "") for at, level in enumerate((5500, 1000))]
    assert standing(record) == record[1:]


def test_what_stands_is_each_halt_or_hold_that_was_not_lifted_and_the_price_set_in_it():
    sent = [
        "accept A",
        "halt A",
        "accept A",
        "accept A",
        "halt B",
        "resume B",
        "hold I",
        "halt A",
        "hold J",
        "release J",
    ]
    record = [Override(at, at, kind, name, name, None, "", "") for at, (kind, name) in enumerate(map(str.split, sent))]
    assert [each.ts_ns for each in standing(record[::-1])] == [1, 3, 6]


def test_the_record_gives_an_operators_price_in_full():
    given = Override(0, 0, "accept", "A", "A", 1234567.5, "desk", "checked")
    assert str(given) == "set A 1234567.5 at 1970-01-01T00:00:00Z, by desk: checked"
