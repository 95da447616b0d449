"""The compiled loops read a tick file as pyarrow does: the same events, warnings and refusals. Each test is seeded."""

import random
import re
from datetime import UTC, datetime
from unittest.mock import patch

import numpy as np
import pyarrow as pa
import pytest

from replay.files import plain_rows, tape
from replay.files.inputs import Input
from streamer.book.reading import sources
from streamer.book.ticks.description import load_format
from streamer.book.ticks.options import Account, Reading
from streamer.compiled.layout import DECIMAL
from streamer.compiled.loading import LOADER, Loader
from streamer.compiled.numbering import Numbering
from streamer.model.errors import StreamerError
from tests.replay.support import run, save
from tests.replay.test_fuzzing import ROUNDS, mangled
from tests.support.books import write_book

OPEN_S = 1_711_373_400
TIMES = {
    "utc": lambda at, _: f"{datetime.fromtimestamp(at, UTC):%Y-%m-%dT%H:%M:%S}Z",
    "fractions": lambda at, chance: f"{datetime.fromtimestamp(at, UTC):%F %T}.{'123456789'[: chance.randint(1, 9)]}Z",
    "offsets": lambda at, chance: f"{datetime.fromtimestamp(at, UTC):%FT%T}{chance.choice(['Z', '-04:00', '+05:30'])}",
    "local": lambda at, _: f"{datetime.fromtimestamp(at, UTC):%F %T}.5",
    "seconds": lambda at, _: str(at),
    "nanoseconds": lambda at, chance: str(at * 10**9 + chance.randrange(10**9)),
}
SYMBOLS = ["A", "B", "BRK.B", " A", "Société Générale S.A.", '"A"', '"B,C"', "'=1"]
ODD_CELLS = [
    *("", " ", '""', '"', '"a""b"', '"a\nb"', ' "1"', '"1" ', "NaN", "ts", "9" * 19, "0.1234567890123456789"),
    *("0", "00", "-1", "+1", "1.", ".5", "1e2", "1e99", "1,5", "1.500"),
    *("1971-01-01T00:00:00Z", "2099-12-31T23:00:00-04:00", "2024-03-25", "2024-02-30T10:00:00Z"),
    *("2024-03-25T13:30:60Z", "2024-03-25T13:30Z", "2024-03-10 02:30:00", "2024-11-03 01:30:00"),
]
SCALED = """
columns = { ts = "ts", symbol = "symbol", price = "price", size = "size", type = "type" }
price = { scale = 100, may_be_unscaled = true }
keep = { type = ["", "trade", "close"] }
"""


def table(chance, spell_time, delimiter=",", *, whole=False, odd=0.0):
    rows, at = [["ts", "symbol", "price", "size", "type"]], OPEN_S
    for _ in range(60):
        at += chance.choice([0, 1, 7, 61, 86_400 * chance.randrange(40)])
        kind = chance.choice(["", "", "trade", "close", *["halt"] * (not whole)])
        price = "" if kind == "halt" else str(chance.randint(1, 10**6) if whole else round(chance.uniform(1, 999), 4))
        cells = [spell_time(at, chance), chance.choice(SYMBOLS), price, str(chance.randrange(999)), kind]
        rows.append([chance.choice(ODD_CELLS) if chance.random() < odd else cell for cell in cells])
    return "".join(delimiter.join(row) + "\n" for row in rows)


def outcome(path, reading, loops):
    account = Account()
    with patch.object(LOADER, "loops", loops):
        try:
            with tape.read_tape([Input(path)], reading, account) as read:
                batches = list(read.batches())
        except StreamerError as error:
            return str(error)
    columns = ((b.ts_ns, b.prices.view("int64"), b.kinds, b.kinds if b.sizes is None else b.sizes) for b in batches)
    figures = [repr(row) for each in columns for row in zip(*(column.tolist() for column in each), strict=True)]
    set_aside = reading.rejects.read_text() if account.left_out["damaged"] else None
    names = [name for batch in batches for name in batch.names.to_pylist()]
    return names, figures, account.left_out, account.faults.warnings, account.applied, set_aside


@pytest.fixture
def converted(monkeypatch):
    """The number of rows in each passage that the compiled loops took."""
    counts, block = [], plain_rows.Block
    monkeypatch.setattr(
        plain_rows, "Block", lambda *given, **more: counts.append(len(given[1])) or block(*given, **more)
    )
    monkeypatch.setattr(sources, "CHUNK_BYTES", 500)
    return counts


@pytest.mark.parametrize("times", TIMES)
def test_both_ways_agree_on_sound_odd_and_mangled_files(tmp_path, loops, converted, times):
    scaled = load_format(str(save(tmp_path, "scaled.toml", SCALED)))
    for seed in range(ROUNDS):
        chance = random.Random(f"{times} {seed}")
        text = table(chance, TIMES[times], chance.choice(",,;\t"), whole=seed % 4 == 0, odd=chance.choice([0, 0.01]))
        reading = Reading(
            scaled if seed % 8 < 2 else None,
            timezone="America/New_York",
            with_sizes=seed % 2 == 0,
            rejects=tmp_path / "bad.csv" if seed % 5 else None,
        )
        path = save(tmp_path, "ticks.csv", mangled(text, seed) if seed % 3 == 2 else text)
        assert outcome(path, reading, loops) == outcome(path, reading, None), f"seed {seed}"
    assert sum(converted) > 15 * ROUNDS, "the compiled loops took too little for this to show anything"


def test_a_short_decimal_is_pythons_float_or_is_left_alone(loops):
    chance, value = random.Random(1), np.empty(1, np.int64)
    for _ in range(20_000):
        text = bytes(chance.choices(b"0123456789" * 4 + b"....,/:- \xff\xba", k=chance.randint(1, 10)))
        data, spans = (
            np.frombuffer(b"9" + text + b"9" * chance.randrange(9), np.uint8),
            np.int32([[1], [1 + len(text)]]),
        )
        if loops.read_cells(data, *spans, DECIMAL, value):
            assert value.view(np.float64)[0] == float(text), text
        else:
            assert not re.fullmatch(rb"(0|[1-9]\d*)(\.\d+)?", text), text


def test_texts_that_differ_only_in_length_or_in_a_late_byte_get_their_own_numbers(loops):
    texts = [start + "\0" * zeros for start in ("", "A", "ABCDEFGH", "ABCDEFGHI", "ABCDEFGHJ") for zeros in range(10)]
    texts += map(str, range(5000))  # so that the table grows
    numbering = Numbering(loops)
    assert numbering.number(pa.array(texts * 2)).tolist() == [*range(len(texts))] * 2
    assert numbering.texts.to_pylist() == texts


def test_a_fault_in_a_converted_row_quotes_the_file(tmp_path, compiled, converted):
    path = save(tmp_path, "ticks.csv", "ts,symbol,price\n2024-03-10 01:30:00,A,100\n2024-03-10 02:30:00,A,101\n")
    error = run("ticks", path, "--timezone", "America/New_York", status=2).err
    assert "skipped '2024-03-10 02:30:00'" in error
    assert converted == [2]


def test_a_row_with_a_huge_cell_is_left_to_the_ordinary_reader(tmp_path, compiled):
    path = save(tmp_path, "ticks.csv", f"ts,symbol,price,note\n1971-01-01T00:00:00Z,A,100,{'x' * 140_000}\n")
    assert "'1971-01-01T00:00:00Z' is not between 1973 and 2100" in run("ticks", path, status=2).err


@pytest.mark.parametrize("limit", ["_WORTH_COMPILED_BYTES", "_WORTH_COMPILED_ROWS", None])
def test_only_a_large_replay_loads_the_loops(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(tape, "LOADER", loader := Loader())
    monkeypatch.setenv("STREAMER_NO_COMPILE", "1")
    if limit:
        monkeypatch.setattr(tape, limit, 1)
    ticks = save(tmp_path, "ticks.csv", "ts,symbol,price\n2024-03-25T13:30:01Z,A,102\n")
    assert float(run("replay", "-c", write_book(tmp_path / "book"), ticks).rows[-1]["level"]) == 5 * 102 + 10 * 50
    assert bool(loader._thread) == bool(limit)
