"""Replays a day of CSV ticks, beside a pandas script that gives the same levels and pyarrow's bare streaming read.

Each runs as a command of its own, so times include start-up and memory is the process's peak.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from benchmarks.measure import print_ratio

SYMBOLS = [f"S{number:03d}" for number in range(500)]
OPEN_MS, SESSION_MS = 1_711_373_400_000, 23_400_000  # New York, 2024-03-25
ROWS_AT_ONCE = 500_000

DEFINITION = """
name = "Bench"
currency = "USD"
base_date = 2024-03-22
base_value = 1000
calendar = "XNYS"
tickers = { price = "BENCH" }
rounding = { level = 6 }
"""
PANDAS = """
import sys
import pandas as pd

ticks = pd.read_csv(sys.argv[1], engine="pyarrow", usecols=["ts", "symbol", "price"], dtype={"symbol": "category"})
last = ticks.groupby([ticks["ts"].dt.ceil("15s"), "symbol"], observed=True)["price"].last().unstack()
levels = last.asfreq("15s").ffill().fillna(100.0).sum(axis=1) * 1000 / (100 * last.shape[1])
levels.rename("level").to_csv(sys.stdout)
"""
PYARROW = """
import sys
import pyarrow.csv

print(sum(len(batch) for batch in pyarrow.csv.open_csv(sys.argv[1])))
"""
# A child's peak memory starts from its parent's, so a small process stands between this one and the command.
METER = """
import resource, subprocess, sys, time

start = time.perf_counter()
subprocess.run(sys.argv[2:], stdout=open(sys.argv[1], "wb"), stderr=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
peak = used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, peak)
"""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mib: float


def write_book(folder: Path) -> None:
    """One share of each symbol, at 100."""
    (folder / "indices").mkdir(parents=True)
    (folder / "indices/bench.toml").write_text(DEFINITION)
    for name, header, row in (
        ("instruments", "symbol,exchange,currency", "{},XNYS,USD"),
        ("compositions", "index,date,symbol,shares", "bench,2024-03-22,{},1"),
        ("closes", "date,symbol,close", "2024-03-22,{},100"),
    ):
        (folder / f"{name}.csv").write_text("\n".join([header, *map(row.format, SYMBOLS), ""]))


def write_ticks(path: Path, rows: int) -> None:
    random = np.random.default_rng(5)
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with path.open("wb") as file:
        file.write(b"ts,symbol,price,size\n")
        for first in range(0, rows, ROWS_AT_ONCE):
            numbers = np.arange(first, min(first + ROWS_AT_ONCE, rows))
            stamps = pa.array(OPEN_MS + 1 + numbers * (SESSION_MS - 1) // rows, pa.timestamp("ms")).cast(pa.string())
            columns = {
                "ts": pc.binary_join_element_wise(pc.binary_replace_slice(stamps, 10, 11, "T"), "Z", ""),
                "symbol": pa.array(SYMBOLS).take(random.integers(0, len(SYMBOLS), len(numbers))),
                "price": random.integers(9_700, 10_300, len(numbers)) / 100,
                "size": random.integers(1, 20, len(numbers)) * 100,
            }
            pyarrow.csv.write_csv(pa.table(columns), file, options)


def measure(output: Path, *arguments: object) -> Cost:
    command = [sys.executable, "-c", METER, output, sys.executable, *arguments]
    figures = subprocess.run([*map(str, command)], capture_output=True, text=True, check=True).stdout.split()
    return Cost(*map(float, figures))


def run(quick: bool) -> None:
    rows, repeats = (2_000_000, 1) if quick else (20_000_000, 3)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_book(folder / "book")
        write_ticks(large := folder / "large.csv", rows)
        write_ticks(small := folder / "small.csv", rows // 10)
        replay = ("-m", "streamer", "replay", "-c", folder / "book")
        commands = {
            "streamer replay": (*replay, large),
            "pandas script": ("-c", PANDAS, large),
            "pyarrow, reading only": ("-c", PYARROW, large),
            "streamer replay, a tenth": (*replay, small),
        }
        rounds = [
            {label: measure(folder / label, *command) for label, command in commands.items()} for _ in range(repeats)
        ]
        ours, theirs = (pyarrow.csv.read_csv(folder / label)["level"].to_numpy() for label in list(commands)[:2])
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-6)
    print(f"Replay of {rows:,} sorted CSV ticks in {len(SYMBOLS)} symbols; medians of {repeats}; same levels as pandas")
    medians = {label: Cost(*np.median([each[label] for each in rounds], axis=0)) for label in commands}
    for label, cost in medians.items():
        print(f"  {label:<26}{cost.seconds:7.2f} s{cost.cpu_seconds:7.2f} s of CPU{cost.peak_mib:7.0f} MiB")
    whole, by_pandas, by_pyarrow, tenth = medians.values()
    print_ratio("speed against pandas", by_pandas.seconds / whole.seconds, at_least=1.5)
    print_ratio("speed against pyarrow", by_pyarrow.seconds / whole.seconds, at_least=0.6)
    print_ratio("memory for ten times the ticks", whole.peak_mib / tenth.peak_mib, at_most=1.5)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the ticks, once")
    run(parser.parse_args().quick)
