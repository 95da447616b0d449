"""The daily close: one more day against pyarrow writing its files, the ledger's growth, and how the close scales.

Ten times the days, or the indices, should cost about ten times the time.
"""

import argparse
import shutil
import sqlite3
import tempfile
import time
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from pyarrow import csv

from benchmarks import synthetic
from benchmarks.measure import in_fresh_process, print_ratio
from streamer.book.load import load_book
from streamer.model.calendars import Calendars
from streamer.service.eod.daily import CloseRequest
from streamer.service.eod.jobs import Job
from streamer.service.memory import tune_memory
from streamer.service.opening.ledger_client import LedgerClient

BASE = date(2012, 1, 3)
INSTRUMENTS, MEMBERS, QUARTER = 200, 50, 63
WIDE_MEMBERS, MOST_GROWTH = 500, 10
PAGE_FIGURES = ("page_count", "freelist_count", "page_size")
DEFINITION = """
name = "Benchmark"
currency = "USD"
base_date = {base}
base_value = 1000
calendar = "weekdays"
tickers = {{ price = "P{number}", gross = "G{number}", net = "N{number}" }}
"""


def write_book(folder: Path, days: int, indices: int) -> list[date]:
    """Members in two currencies, each paying a dividend a quarter, and a rebalance a quarter. One day is to spare."""
    random = np.random.default_rng(0)
    dates = [day for offset in range(days * 2 + 7) if (day := BASE + timedelta(offset)).weekday() < 5][: days + 1]
    prices = 100 * np.exp(random.normal(0, 0.005, (len(dates), INSTRUMENTS)).cumsum(axis=0))
    tables = {
        "instruments": ["symbol,exchange,currency,country"]
        + [f"S{at},XNYS,{'EUR' if at % 2 else 'USD'},US" for at in range(INSTRUMENTS)],
        "closes": ["date,symbol,close"]
        + [f"{day},S{at},{price:.2f}" for day, row in zip(dates, prices, strict=True) for at, price in enumerate(row)],
        "fixings": ["date,pair,rate"] + [f"{day},EURUSD,{random.uniform(1.09, 1.11):.4f}" for day in dates],
        "actions": ["ex_date,symbol,type,amount"]
        + [
            f"{day},S{at},dividend,0.3"
            for count, day in enumerate(dates)
            for at in range(count % QUARTER, INSTRUMENTS, QUARTER)
        ],
        "compositions": ["index,date,symbol,weight"]
        + [
            f"i{number},{day},S{at},{1 / MEMBERS}"
            for number in range(indices)
            for day in dates[::QUARTER]
            for at in random.choice(INSTRUMENTS, MEMBERS, replace=False)
        ],
        "withholding": ["country,rate", "US,0.3"],
    }
    (folder / "indices").mkdir()
    for name, rows in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(rows) + "\n")
    for number in range(indices):
        (folder / "indices" / f"i{number}.toml").write_text(DEFINITION.format(base=BASE, number=number))
    return dates


def close(folder: Path, through: date, expected: int) -> tuple[float, float]:
    """Wall and processor seconds, from reading the book to writing the last file."""
    wall, processor = time.perf_counter(), time.process_time()
    report, delivery = Job(load_book(folder), publish=False).close(CloseRequest(through))
    seconds = time.perf_counter() - wall, time.process_time() - processor
    if report.failures or delivery.errors or sum(map(len, report.closed.values())) != expected:
        raise SystemExit(f"the close failed: {report.failures or delivery.errors}")
    return seconds


def measure(days: int, indices: int) -> list[float]:
    """The whole history, wall and processor; then one more day; then the live service's read of the last closes."""
    with tempfile.TemporaryDirectory() as name:
        dates = write_book(folder := Path(name), days, indices)
        history, one_more = close(folder, dates[-2], days * indices), close(folder, dates[-1], indices)[0]
        book, start = load_book(folder), time.perf_counter()
        LedgerClient(book).closes_before(dict.fromkeys(book.indices, date.max))
        return [*history, one_more, time.perf_counter() - start]


def write_wide_book(folder: Path, indices: int, days: int, with_dividends: bool) -> list[date]:
    """Indices of 500 among 20,000 instruments, in five currencies and three variants. Returns the later days."""
    synthetic.write_book(folder, indices, WIDE_MEMBERS, mixed=True)
    dates = [each.day for each in Calendars().sessions("XNYS", synthetic.BASE_DATE, date(2024, 12, 31))][1:]
    random, symbols, prices = np.random.default_rng(0), synthetic.symbols().to_pylist(), synthetic.closes()
    with (folder / "closes.csv").open("a") as closes, (folder / "fixings.csv").open("a") as fixings:
        for day in dates[:days]:
            prices = (prices * random.uniform(0.99, 1.01, len(prices))).round(2)
            closes.writelines(f"{day},{symbol},{price}\n" for symbol, price in zip(symbols, prices, strict=True))
            for currency, rate in list(synthetic.DOLLARS.items())[1:]:
                fixings.write(f"{day},{currency}USD,{rate * random.uniform(0.995, 1.005):.4f}\n")
    if with_dividends:
        rows = (f"{dates[at % QUARTER]},{symbol},dividend,0.05\n" for at, symbol in enumerate(symbols))
        (folder / "actions.csv").write_text("ex_date,symbol,type,amount\n" + "".join(rows))
    return dates[:days]


def pyarrow_seconds(daily: Path, scratch: Path) -> float:
    """Processor seconds to write that day's `closing` and `next_open` files anew, from tables in memory."""
    paths = [*daily.glob("*.closing.csv"), *daily.glob("*.next_open.csv")]
    tables, options = {path.name: csv.read_csv(path) for path in paths}, csv.WriteOptions(quoting_style="none")
    scratch.mkdir()
    start = time.process_time()
    for name, table in tables.items():
        csv.write_csv(table, scratch / name, options)
    seconds = time.process_time() - start
    shutil.rmtree(scratch)
    return seconds


def ledger_bytes(folder: Path) -> int:
    """In use, once the brokers have taken the messages. The outbox's free pages serve again each day."""
    with closing(sqlite3.connect(folder / "state" / "ledger.db", isolation_level=None)) as ledger:
        ledger.execute("DELETE FROM outbox")
        pages, free, size = (ledger.execute(f"PRAGMA {name}").fetchone()[0] for name in PAGE_FIGURES)
    return (pages - free) * size


def one_more_day(indices: int, days: int, with_dividends: bool) -> tuple[list[tuple[float, float]], float, float]:
    """Our seconds and pyarrow's on each day; then, for a holding and a day, the bytes of ledger and of files."""
    tune_memory()
    with tempfile.TemporaryDirectory() as name:
        first, *dates = write_wide_book(folder := Path(name), indices, days + 1, with_dividends)
        close(folder, first, 2 * indices)
        before, seconds, daily = ledger_bytes(folder), [], folder / "state" / "daily"
        for day in dates:
            seconds.append((close(folder, day, indices)[1], pyarrow_seconds(daily / str(day), folder / "scratch")))
        files = sum(path.stat().st_size for path in (daily / str(dates[-1])).iterdir())
        holdings = indices * WIDE_MEMBERS
        return seconds, (ledger_bytes(folder) - before) / days / holdings, files / holdings


def run(quick: bool) -> None:
    indices, days = (100, 2) if quick else (400, 5)
    for with_dividends in (False, True):
        seconds, growth, files = in_fresh_process(one_more_day, indices, days, with_dividends)
        ours, theirs = np.median(seconds, axis=0)
        actions = "each paying a dividend a quarter" if with_dividends else "with no actions"
        print(f"One more day of {indices} indices of {WIDE_MEMBERS} members, {actions}; medians of {days}")
        print(f"  eod {ours:.2f} s of CPU, from reading the book; pyarrow {theirs:.2f} s")
        print_ratio("against pyarrow", float(np.median([one / other for one, other in seconds])), at_most=2.5)
        verdict = "met" if growth <= MOST_GROWTH else "MISSED"
        print(f"  the ledger grows by {growth:.1f} bytes a holding a day (target at most {MOST_GROWTH}: {verdict})")
        print(f"  the daily files take {files:.0f} bytes a holding a day", flush=True)
    scaling(quick)


def scaling(quick: bool) -> None:
    size, repeats = (40, 1) if quick else (250, 3)
    shapes = {"days": [(size, 1), (size * 10, 1)], "indices": [(3, size // 2), (3, size * 5)]}
    # Imports and calendars are fixed costs, which would flatter the ratios.
    Calendars().sessions("XNYS", BASE, BASE + timedelta(size * 15))
    measure(3, 1)
    print(f"Daily close on SQLite, with files: {MEMBERS} members and 3 variants an index; medians of {repeats}")
    print(f"  {'days':>6}{'indices':>9}{'wall s':>9}{'CPU s':>9}{'next day s':>12}{'live read s':>13}")
    for name, pair in shapes.items():
        small, large = np.median([[measure(*shape) for shape in pair] for _ in range(repeats)], axis=0)
        for (days, indices), row in zip(pair, (small, large), strict=True):
            print(f"  {days:6}{indices:9}{row[0]:9.2f}{row[1]:9.2f}{row[2]:12.2f}{row[3]:13.3f}")
        wall, processor = large[:2] / small[:2]
        print(f"  10× the {name:<8} {wall:5.1f}× the wall time, {processor:.1f}× the CPU time  (target about 10)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="smaller books, once")
    run(parser.parse_args().quick)
