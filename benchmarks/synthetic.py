"""Seeded books and ticks of any size, on the New York calendar from Friday 2024-03-22."""

from datetime import UTC, date, datetime

import numpy as np
import pyarrow as pa
from pyarrow import csv

from streamer.model.ticks import TickBatch
from streamer.model.times import to_ns

BASE_DATE = date(2024, 3, 22)
OPEN_NS = to_ns(datetime(2024, 3, 25, 13, 30, tzinfo=UTC))
DOLLARS = {"USD": 1.0, "EUR": 1.08, "GBP": 1.26, "CHF": 1.11, "CAD": 0.74}
SYMBOLS = 20_000


def symbols(count=SYMBOLS):
    return pa.array([f"S{number:05d}" for number in range(count)])


def closes(count=SYMBOLS):
    return np.random.default_rng(1).uniform(10, 500, count).round(2)


def holdings(indices, members, count=SYMBOLS):
    """For each index, its members' positions and their shares."""
    draw = np.random.default_rng(2)
    positions = np.array([draw.choice(count, members, replace=False) for _ in range(indices)])
    return positions, draw.integers(1_000, 100_000, positions.shape)


def write_book(folder, indices, members, *, mixed=False, every="15s", calendar="XNYS", base=BASE_DATE, count=SYMBOLS):
    """`mixed` gives every index three variants, and spreads indices and instruments over five currencies."""
    currencies = list(DOLLARS) if mixed else ["USD"]
    (folder / "indices").mkdir(parents=True)
    for number in range(indices):
        variants = ("price", "gross", "net") if mixed else ("price",)
        tickers = "".join(f'{variant} = "I{number}{variant[0].upper()}"\n' for variant in variants)
        (folder / "indices" / f"i{number}.toml").write_text(
            f'name = "Index {number}"\ncurrency = "{currencies[number % len(currencies)]}"\nbase_date = {base}\n'
            f'base_value = 1000\ncalendar = "{calendar}"\n[tickers]\n{tickers}[intraday]\nevery = "{every}"\n'
        )

    def save(name, **columns):
        rows = max(len(column) for column in columns.values() if not isinstance(column, str))
        filled = {
            key: pa.repeat(column, rows) if isinstance(column, str) else column for key, column in columns.items()
        }
        csv.write_csv(pa.table(filled), folder / f"{name}.csv", csv.WriteOptions(quoting_style="none"))

    names, (positions, shares) = symbols(count), holdings(indices, members, count)
    save("instruments", symbol=names, exchange=calendar, currency=np.resize(currencies, count), country="US")
    save("closes", date=str(base), symbol=names, close=closes(count))
    save("fixings", date=str(base), pair=[f"{name}USD" for name in DOLLARS][1:], rate=list(DOLLARS.values())[1:])
    save("withholding", country=["US"], rate=[0.3])
    ids = pa.array([f"i{number}" for number in range(indices)]).take(np.repeat(np.arange(indices), members))
    save("compositions", index=ids, date=str(base), symbol=names.take(positions.ravel()), shares=shares.ravel())
    return folder


def trades(count, start_ns, span_ns, seed=0, among=None):
    """Spread evenly over the span and at random over the symbols (or those `among`), within 1% of their closes."""
    draw = np.random.default_rng(seed)
    positions = draw.integers(0, SYMBOLS, count) if among is None else draw.choice(among, count)
    prices = (closes()[positions] * draw.uniform(0.99, 1.01, count)).round(2)
    ts_ns = start_ns + 1 + np.sort(draw.integers(0, span_ns - 1, count))
    return TickBatch(symbols().take(positions), ts_ns, prices, np.zeros(count, np.uint8))
