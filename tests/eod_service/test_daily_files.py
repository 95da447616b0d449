"""The bytes of the daily files, and their way to the disk."""

import csv
import errno
import gzip
import io
import os
import stat
import zlib

import numpy as np
import pytest

from streamer.ledger import schema
from streamer.ledger.holdings import StoredHolding
from streamer.service.eod import daily
from streamer.service.eod.csv_columns import joined, spelt_figures
from streamer.service.eod.file_delivery import file_item
from streamer.service.eod.jobs import Delivery, Job
from streamer.service.eod.member_table import MemberTable, as_csv
from tests.eod.support import FRIDAY, MONDAY, TUESDAY
from tests.eod_service.support import edit, eod, files, ledger_of, restate, rows_of, write


def by_the_csv_module(*rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def test_every_float_is_spelt_as_python_spells_it():
    random = np.random.default_rng(5)
    edges = np.concatenate([2.0 ** np.arange(-30, 70), 10.0 ** np.arange(-10, 24)])
    values = np.concatenate(
        [
            [0.0, -0.0, np.nan, np.inf, -1.5, 5e-324],
            *(edges, np.nextafter(edges, 0), np.nextafter(edges, np.inf)),
            10 ** random.uniform(-7, 18, 20_000),
            random.uniform(0, 5000, 5000).round(2),
        ]
    )
    others = random.permutation(values)
    rows = (("d", a, b, "book", a) for a, b in zip(values.tolist(), others.tolist(), strict=True))
    pieces = "d,", spelt_figures(values), ",", spelt_figures(others), ",book", ",", spelt_figures(values), "\n"
    assert joined(pieces, len(values)).encode() == by_the_csv_module(*rows)


def table_of(symbols, dates="d0", remark="book", variants=()):
    """One share at 10 euros and two at 15 dollars, with a euro at 2."""
    by_symbol = np.array(["?", *symbols], object), np.array([1, 2])
    holding = StoredHolding(by_symbol, (["CHF", "USD", "EUR"], np.array([2, 1])), np.array([1.0, 2]))
    return MemberTable(
        ["h"], ["d"], holding, np.array([10.0, 15]), None, dates, {"EUR": 2.0, "USD": 1.0}, remark, variants
    )


@pytest.mark.parametrize(
    ("variants", "ends"),
    [
        ([], ["", ""]),
        ([None, None], [",,", ",,"]),
        ([None, ([1], [14.5])], [",,10.0", ",,14.5"]),
        ([([], []), None], [",10.0,", ",15.0,"]),
        ([([0], [9.0]), ([0], [9.3])], [",9.0,9.3", ",15.0,15.0"]),
    ],
)
def test_a_file_and_the_api_have_the_same_rows(variants, ends):
    table = table_of(["A", "B"], ["d0", ""], ["book", "carried"], variants)
    text = f"h\nd,A,EUR,1.0,10.0,d0,2.0,20.0,0.4,book{ends[0]}\nd,B,USD,2.0,15.0,,1.0,30.0,0.6,carried{ends[1]}\n"
    assert as_csv(table.packed) == by_the_csv_module(["h"], *(("d", *row) for row in table.rows(str))) == text.encode()


@pytest.mark.parametrize(
    ("symbol", "written"),
    [("BRK-B", "BRK-B"), ("Ö Ö", "Ö Ö"), ("A,B", '"A,B"'), ('A"', '"A"""'), ("=A1", "'=A1"), ("-7", "-7"), ("@", "'@")],
)
def test_a_symbol_stays_text(symbol, written):
    assert (
        as_csv(table_of(["X", symbol]).packed).decode().endswith(f"\nd,{written},USD,2.0,15.0,d0,1.0,30.0,0.6,book\n")
    )


def test_the_actions_file_follows_a_member_to_its_next_symbols(tmp_path):
    actions = (
        "2024-03-26,C,dividend,1,,,,,,",  # another security's, so far
        "2024-03-27,A,rename,,,,,,,C",
        "2024-03-28,C,dividend,2,,,,,,",
        "2024-04-01,C,rename,,,,,,,L",
        "2024-04-02,B,split,,,2,,,,",  # faulty
        "2024-04-21,L,dividend,3,,,,,,",
        "2024-04-22,B,dividend,4,,,,,,",  # 31 days ahead
    )
    eod(write(tmp_path, *actions), FRIDAY)
    assert files(tmp_path)[f"{FRIDAY}/test.actions.csv"].splitlines()[1:] == [
        "2024-03-22,test,2024-03-27,A,rename,,,,,,,C",
        "2024-03-22,test,2024-03-28,C,dividend,2.0,,,,,,",
        "2024-03-22,test,2024-04-01,C,rename,,,,,,,L",
        "2024-03-22,test,2024-04-21,L,dividend,3.0,,,,,,",
    ]


def test_compressed_files_hold_the_same_bytes_and_replace_the_plain_ones(tmp_path):
    plain, packed = write(tmp_path / "plain"), write(tmp_path / "packed")
    eod(packed, MONDAY)
    (packed / "streamer.toml").write_text('[daily_files]\ncompression = "gzip"\n')
    for folder in (plain, packed):
        eod(folder, TUESDAY)
        edit(folder / "closes.csv", "25,A,102", "25,A,103")
        restate(folder, MONDAY)
    root = packed / "state" / "daily"
    found = {str(path.relative_to(root)): path.read_bytes() for path in root.glob("*/*")}
    for name, text in files(plain).items():
        kept_plain = name.startswith(str(FRIDAY)) and name in found
        assert (found.pop(name) if kept_plain else gzip.decompress(found.pop(f"{name}.gz"))).decode() == text
    assert not found


def leave_in_outbox(folder, body):
    with ledger_of(folder).writing() as connection:
        connection.execute(
            schema.outbox.insert(), {"channel": "file", "name": "2024-03-21/old.values.csv", "body": body}
        )


def test_a_file_that_the_release_left_in_the_outbox_is_written(tmp_path):
    leave_in_outbox(write(tmp_path), zlib.compress(b"date\n", 1))
    eod(tmp_path, FRIDAY)
    assert files(tmp_path)["2024-03-21/old.values.csv"] == "date\n"


@pytest.mark.parametrize("body", [b"1000.00\n", table_of(["A", "1000"])])
def test_a_damaged_file_in_the_outbox_is_not_written(tmp_path, body):
    leave_in_outbox(write(tmp_path), file_item("old", FRIDAY, "values", body).body.replace(b"1000", b"9000"))
    assert "old.values.csv is damaged" in eod(tmp_path, FRIDAY, status=2).err
    assert not files(tmp_path)


def test_a_long_run_writes_its_files_as_it_goes(tmp_path, monkeypatch):
    monkeypatch.setattr(daily, "CLOSES_PER_TRANSACTION", 1)
    monkeypatch.setattr(Job, "_deliver", lambda *_: Delivery())
    eod(write(tmp_path), TUESDAY)
    assert len(files(tmp_path)) == 3 * 4
    assert not [row for row in rows_of(tmp_path, schema.outbox) if row["channel"] == "file"]


def test_the_outbox_keeps_a_file_until_its_folder_is_on_the_disk(tmp_path, monkeypatch):
    def fail_for_a_folder(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EIO, "Input/output error")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fail_for_a_folder)
        assert f"{FRIDAY}: cannot be written" in eod(write(tmp_path), FRIDAY, status=2).err
    assert len([row for row in rows_of(tmp_path, schema.outbox) if row["channel"] == "file"]) == 4
