"""Twenty years of 500 equal weights, reset each quarter, against `bt`."""

import json
import subprocess
import tempfile
import time
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks import synthetic
from benchmarks.measure import in_fresh_process, print_ratio
from streamer.model.calendars import Calendars
from streamer.service.backtest.run import run_backtest
from streamer.service.review.loading import load_for_review

BASE, MEMBERS = date(2005, 1, 3), 500
REVIEW = """
[review.schedule]
months = [3, 6, 9, 12]
selection = { day = "last business day" }
rebalance = { day = "last business day" }

[review.weighting]
"""


def write_book(folder: Path, years: int) -> None:
    days = [session.day for session in Calendars().sessions("XNYS", BASE, date(BASE.year + years - 1, 12, 31))]
    synthetic.write_book(folder, 1, MEMBERS, base=BASE, count=MEMBERS)
    prices = 100 * np.exp(np.random.default_rng(0).normal(0.0003, 0.02, (len(days), MEMBERS)).cumsum(axis=0))
    closes = {
        "date": np.repeat(np.array(days, "datetime64[D]"), MEMBERS),
        "symbol": synthetic.symbols(MEMBERS).to_pylist() * len(days),
        "close": prices.ravel().round(4),
    }
    pyarrow.csv.write_csv(pa.table(closes), folder / "closes.csv", pyarrow.csv.WriteOptions(quoting_style="none"))
    with (folder / "indices" / "i0.toml").open("a") as definition:
        definition.write(REVIEW)


def ours(folder: Path) -> tuple[float, float, list[float]]:
    """CPU seconds to read the book and to run it, and the levels. Imports are left out, on both sides."""
    import exchange_calendars  # noqa: F401

    began = time.process_time()
    book, index = load_for_review(folder, "i0")
    read = time.process_time()
    levels = run_backtest(book, index, None, None).levels["I0P"]
    return read - began, time.process_time() - read, levels


def theirs(folder: Path, python: Path) -> tuple[float, float, list[float]]:
    job = Path(__file__).parent / "peers" / "bt_job.py"
    return json.loads(subprocess.run([python, job, folder / "closes.csv"], check=True, stdout=subprocess.PIPE).stdout)


def run(quick: bool, peers: Path | None) -> None:
    if not (peers and peers.exists()):
        print("  Left out: give --peers a Python that has bt")
        return
    years, repeats = (4, 1) if quick else (20, 3)
    with tempfile.TemporaryDirectory() as name:
        write_book(folder := Path(name), years)
        runs = [(in_fresh_process(ours, folder), theirs(folder, peers)) for _ in range(repeats)]
    seconds = np.median([[side[:2] for side in pair] for pair in runs], axis=0)
    print(f"  {years} years; CPU seconds, medians of {repeats}")
    for side, (read, ran) in zip(("streamer", "bt"), seconds, strict=True):
        print(f"  {side:<10}{read:6.2f} to read the closes{ran:8.2f} to run")
    gap = np.abs(np.divide(runs[0][0][2], runs[0][1][2]) - 1).max()
    print(f"  The largest difference in a level: {gap:.1e} of it")
    if not gap < 1e-9:
        raise SystemExit("the levels differ")
    print_ratio("From the file to the levels, against bt", seconds[1].sum() / seconds[0].sum(), at_least=4)
