"""Vendors' real files, against the answers that come with them."""

import json
import re
from pathlib import Path

from tests.replay.support import events, run, save
from tests.support.books import write_book

MANUAL = Path(__file__).parents[2] / "docs/reading-files.md"
DESCRIBED = {"questdb_nasdaq": "questdb.toml", "sirca_asx": "asx.toml"}


def test_every_sample_gives_its_expected_events(reference_data, tmp_path):
    examples = {name: text for text, name in re.findall(r"```toml\n(# (\S+)\n.*?)```", MANUAL.read_text("utf-8"), re.S)}
    samples = json.loads((reference_data / "tick-files/expected.json").read_text())["files"]
    assert samples
    for sample in samples:
        name = DESCRIBED.get(Path(sample["file"]).parts[0])
        options = ["--format", save(tmp_path, name, examples[name])] if name else []
        rows = run("ticks", reference_data / "tick-files" / sample["file"], "--all", *options).rows
        assert (len(rows), len({row["symbol"] for row in rows})) == (sample["count"], sample["symbols"]), sample["file"]
        for row, wanted in (
            (rows[0], sample.get("earliest", sample["first"])),
            (rows[-1], sample.get("latest", sample["last"])),
        ):
            assert (row["ts"], row["symbol"], row["price"]) == (wanted["time_utc"], wanted["symbol"], wanted["price"])


def test_the_three_us_layouts(reference_data, tmp_path):
    folder = reference_data / "tick-files/invented"
    book = write_book(tmp_path, instruments="symbol,exchange,currency\nALDR,XNYS,USD\n")
    assert events("-c", book, folder / "EQY_US_ALL_TRADE_20240311.psv") == [
        "2024-03-11T13:30:00.100000002 ALDR,50,9000,trade",
        "2024-03-11T13:30:01.00000001 PENY,0.8125,300,trade",
        "2024-03-11T13:30:09.000000005 ALDR,50.1,100,trade",
        "2024-03-11T20:00:02.300000009 ALDR,50.55,80000,close",
    ]
    assert events(folder / "wrds_20240311.csv") == [
        "2024-03-11T13:30:09.000000005 ALDR,50.1,100,trade",
        "2024-03-11T13:30:10.5 BRCH.B,402.25,100,trade",
    ]
    assert events(folder / "polygon_2024-03-11.csv") == [
        "2024-03-11T13:30:09.000000005 ALDR,50.1,100,trade",
        "2024-03-11T13:30:11.000000006 ALDR,50.15,200,trade",
    ]


def test_raw_lean_files_give_the_levels_of_the_native_ones(reference_data):
    case = reference_data / "cases/us_trades"
    raw = run("replay", "-c", case / "book", case / "lean", "--format", "lean")
    assert len(raw.lines) == 3121
    assert raw.out == run("replay", "-c", case / "book", case / "2013-*.csv.gz").out
