"""Memory of `eod` with ten years of closes in the book, and of the loop over four simulated weeks.

The loop has 10,000 indices of 500 members, closing and rolling each night. Levels, journal and checkpoints are encoded
as for Kafka and then dropped. The cadence is 30 minutes, to save time.
"""

import asyncio
import io
import resource
import sqlite3
import tempfile
import time
from contextlib import closing, redirect_stderr
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks import synthetic
from benchmarks.measure import in_fresh_process
from streamer.book.load import load_book
from streamer.cli import app
from streamer.feed.in_process import BatchSource
from streamer.feed.mqtt.publisher import RetainedPublisher
from streamer.model.calendars import Calendars
from streamer.model.ticks import TickBatch
from streamer.model.times import DAY_NS, SECOND_NS
from streamer.service.live.clocks import Clock
from streamer.service.live.loop import Loop
from streamer.service.live.sinks import StoreSink
from streamer.service.memory import tune_memory
from streamer.service.opening.provider import OpeningProvider
from streamer.service.runtime import run_async

GOOD_FRIDAY, HALF_HOUR_NS = 4, 1800 * SECOND_NS
DAYS = [day for day in range(28) if day % 7 < 5 and day != GOOD_FRIDAY]  # from the first Monday
TARGET_GB, EOD_TARGET_GB = 1.5, 0.5
LONG_SYMBOLS = 3000


class Discard:
    async def last_checkpoint(self):
        return None

    async def commit(self, messages, checkpoint, offsets):
        self.checkpoint_bytes = len(checkpoint)


def resident_gb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e9


def peak_gb():
    peak = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    return int(peak.split()[1]) * 1024 / 1e9


def write_long_book(folder, days):
    """Two indices of 300 members, among 3,000 instruments with a close on every day. Returns the days."""
    dates = [each.day for each in Calendars().sessions("XNYS", date(2012, 1, 3), synthetic.BASE_DATE)][-days:]
    synthetic.write_book(folder, 2, 300, base=dates[0], count=LONG_SYMBOLS)
    moves = np.exp(np.random.default_rng(3).normal(0, 0.005, (days, LONG_SYMBOLS)).cumsum(axis=0))
    columns = {
        "date": np.repeat(np.array(dates, "datetime64[D]"), LONG_SYMBOLS),
        "symbol": synthetic.symbols(LONG_SYMBOLS).take(np.tile(np.arange(LONG_SYMBOLS), days)),
        "close": (synthetic.closes(LONG_SYMBOLS) * moves).round(2).ravel(),
    }
    csv.write_csv(pa.table(columns), folder / "closes.csv", csv.WriteOptions(quoting_style="none"))
    (folder / "actions.csv").write_text(f"ex_date,symbol,type\n{dates[1]},{delisted()},delisting\n")
    return dates


def delisted():
    """A symbol that neither index holds."""
    held = set(synthetic.holdings(2, 300, LONG_SYMBOLS)[0].ravel().tolist())
    return synthetic.symbols(LONG_SYMBOLS)[min(set(range(LONG_SYMBOLS)) - held)]


def record_feed(folder):
    """What a live service would have recorded in all those days."""
    with closing(sqlite3.connect(folder / "state" / "ledger.db")) as ledger, ledger:
        ledger.execute("CREATE TEMP TABLE symbols (symbol)")
        ledger.executemany("INSERT INTO symbols VALUES (?)", zip(synthetic.symbols(LONG_SYMBOLS).to_pylist()))
        ledger.execute(
            "INSERT INTO feed_prices (day, symbol, price, ts_ns, is_close, is_stale) "
            "SELECT day, symbol, 100, 0, 0, 1 FROM (SELECT DISTINCT day FROM closes) CROSS JOIN symbols"
        )


def add_stopped_index(folder, dates):
    """Its only member is the one that is delisted on the second day."""
    definition = (folder / "indices" / "i0.toml").read_text()
    (folder / "indices" / "stopped.toml").write_text(definition.replace("I0P", "STOPPED"))
    with (folder / "compositions.csv").open("a") as compositions:
        compositions.write(f"stopped,{dates[0]},{delisted()},1\n")


def eod(folder, through, status=0):
    """The whole command, with its start-up: its processor seconds and its peak."""
    arguments = ["eod", "-c", str(folder), "--through", str(through), "--no-publish"]
    with redirect_stderr(io.StringIO()) as said:
        try:
            app.run(arguments)
        except SystemExit as end:
            if (end.code or 0) != status:
                raise RuntimeError(said.getvalue()) from None
    return time.process_time(), peak_gb()


def long_book(quick):
    with tempfile.TemporaryDirectory() as name:
        dates = write_long_book(folder := Path(name), 250 if quick else 2500)
        print(f"  eod, with {len(dates)} days of {LONG_SYMBOLS} closes in the book and two indices")

        def measure(what, through, status=0):
            seconds, peak = in_fresh_process(eod, folder, through, status)
            verdict = f"target at most {EOD_TARGET_GB * 1000:.0f}: {'met' if peak <= EOD_TARGET_GB else 'MISSED'}"
            print(f"    {what}: {seconds:.1f} s of CPU, peak {peak * 1000:.0f} MB ({verdict})", flush=True)

        measure("the whole history", dates[-6])
        measure("one more day", dates[-5])
        record_feed(folder)
        in_fresh_process(eod, folder, dates[-4])  # which finds the feed's prices new, and checks the days they touch
        measure("the same, with the feed's prices of every day in the ledger", dates[-3])
        add_stopped_index(folder, dates)
        in_fresh_process(eod, folder, dates[-2], 2)  # which closes its base date
        measure("the same, beside an index that stopped on its second day", dates[-1], 2)


def weeks(folder):
    def batches():
        for day in DAYS:
            for part in range(13):
                start_ns = synthetic.OPEN_NS + day * DAY_NS + part * HALF_HOUR_NS
                yield synthetic.trades(100_000, start_ns, HALF_HOUR_NS, part)
            yield TickBatch.clock(start_ns + HALF_HOUR_NS)
            evenings.append(resident_gb())

    tune_memory()
    book, store, evenings = load_book(folder), Discard(), []
    sink = StoreSink(book.settings, 0, store, RetainedPublisher(book.settings))
    clock = Clock(time.time_ns, book.settings.service, on_wall=False)
    run_async(Loop(OpeningProvider.of(book), BatchSource(batches()), sink, clock).run(asyncio.Event()))
    return evenings, peak_gb(), store.checkpoint_bytes


def run(quick):
    long_book(quick)
    print("  the loop")
    with tempfile.TemporaryDirectory() as name:
        folder = synthetic.write_book(Path(name), 1_000 if quick else 10_000, 500, mixed=True, every="30m")
        evenings, peak, checkpoint_bytes = in_fresh_process(weeks, folder)
    print(f"  resident each evening: {', '.join(f'{each:.2f}' for each in evenings)} GB")
    print(f"  peak {peak:.2f} GB (target at most {TARGET_GB}: {'met' if peak <= TARGET_GB else 'MISSED'})")
    print(f"  a checkpoint is {checkpoint_bytes / 1e6:.1f} MB, in records of 0.8 MB")
