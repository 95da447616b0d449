"""`closes.csv` gives the same in pieces as it does whole, however it is spelt and whatever is wrong with it."""

from datetime import date

import numpy as np
import pytest

from streamer.book import closes
from streamer.book.faults import MOST_PER_FILE, Faults
from streamer.book.reading import sources
from streamer.model.book import Instruments
from streamer.model.errors import InputError

SYMBOLS = ("A", "B", "0700", "BRK.B", "C")
INSTRUMENTS = Instruments(SYMBOLS, ("XNYS",) * 5, ("USD",) * 5, ("US",) * 5)
SOUND = [
    "2024-03-01,A,100,5",
    "2024-03-20,A,,5",
    "2024-03-20,OTHER,3,",
    "2024-03-21,ELSE,3,1",
    "2024-03-21, B ,1e2,",
    "",
]
ODD = [
    *("2024-03-01,A,101,5", "2024-03-25,700,3,", "2024-03-25,A,0,", "2024-03-25,A,$3,", "2024-03-25,A,nan,"),
    *("2024-02-30,A,3,", "25/03/2024,A,3,", ",A,3,", "2024-03-25,,3,", "2024-03-25,A,3,-1", "2024-03-25,A"),
    *('2024-03-25,A,"1,234",', "2024-03-25,A,3,many", "2024-03-25,A,€3,", "03/04/2024,A,3,"),
]


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Reads those lines, by default a dozen at a time."""
    monkeypatch.setattr(sources, "CHUNK_BYTES", 200)

    def closes_and_faults(lines, rows_in_a_piece=12):
        monkeypatch.setattr(closes, "ROWS_IN_A_PIECE", rows_in_a_piece)
        (path := tmp_path / "closes.csv").write_text("\n".join(lines))
        return closes.read_closes(path, INSTRUMENTS, faults := Faults()), faults

    return closes_and_faults


def outcome(read, *arguments):
    try:
        found, faults = read(*arguments)
    except InputError as error:
        return error.faults
    columns = [(day, repr([each.members, each.prices.tolist(), each.volumes])) for day, each in found.items()]
    return columns, faults.errors, faults.warnings, faults.by_subject


@pytest.mark.parametrize("odd", [None, *ODD])
def test_the_size_of_a_piece_makes_no_difference(read, odd):
    for seed in range(2 if odd else 8):
        random = np.random.default_rng(seed)
        rows = [
            f"2024-03-{day:02},{symbol},{random.uniform(1, 500):.2f},{random.integers(9) if day % 3 < seed % 3 else ''}"
            for day in range(2, 15)
            for symbol in SYMBOLS
            if random.random() < 0.8
        ]
        rows += ["2024-03-01,A,100,5", *SOUND, *filter(None, [odd])]
        lines = ["date,symbol,close,volume", *(random.permutation(rows) if seed % 2 else rows)]
        assert outcome(read, lines) == outcome(read, lines, 10**6)


@pytest.mark.parametrize(("last", "first_price"), [("2,5", 1.234), ("2.5", 1234), ("$ 2.5", 1234)])
def test_the_last_row_settles_the_order_of_dates_and_the_decimal_mark(read, last, first_price):
    rows = [f"{day:02}/03/2024;{symbol};1,234" for day in range(1, 13) for symbol in SYMBOLS]
    found, faults = read(["date;symbol;close", *rows, f"13/03/2024;A;{last}"])
    assert list(found) == [date(2024, 3, day) for day in range(1, 14)]
    assert [found[date(2024, 3, day)].prices[0] for day in (1, 13)] == [first_price, 2.5]
    assert not faults.errors + faults.warnings


def test_one_mistyped_date_in_the_first_piece_does_not_set_the_order(read):
    rows = [f"03/{day:02}/2024,{symbol},1" for day in range(1, 20) for symbol in SYMBOLS]
    found, faults = read(["date,symbol,close", "13/03/2024,A,1", *rows])
    assert list(found) == [date(2024, 3, day) for day in range(1, 20)]
    assert [fault.line for fault in faults.errors] == [2]


def test_a_warning_is_given_once_for_all_the_pieces(read):
    rows = [f"2024-03-{day:02},{symbol},1,many,x" for day in range(1, 20) for symbol in (*SYMBOLS, "ELSE")]
    causes = [fault.cause for fault in read(["date,symbol,close,volume,factor", *rows])[1].warnings]
    assert causes == [
        "no use is made of 'factor'",
        "volume 'many' is not a number",
        "'ELSE' is not an instrument; 19 such rows are not used",
    ]


def test_every_contradicted_symbol_is_told_however_many_come_before_it(read):
    rows = [f"2024-03-01,A,{price}" for price in range(1, 2 * MOST_PER_FILE)]
    found, faults = read(["date,symbol,close", "2024-03-04,B,7", *rows, "2024-03-04,B,8", "2024-03-04,B,8"])
    assert [fault.cause for fault in faults.by_subject["symbol", "B"]] == ["close 8 contradicts 7 on line 2"]
    assert [each.prices.tolist() for each in found.values()] == [[1], [7]]
