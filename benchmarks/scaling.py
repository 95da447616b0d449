"""Ten times the ticks, indices or members: reading the book, an hour of ticks, the close and the next opening."""

import tempfile
from pathlib import Path
from statistics import median

from benchmarks import synthetic
from benchmarks.measure import Stopwatch, in_fresh_process, print_ratio
from streamer.book.load import load_book
from streamer.model.calendars import Calendars
from streamer.model.ticks import TickBatch
from streamer.model.times import DAY_NS, SECOND_NS
from streamer.service.replays import replay_levels

MINUTE_NS = 60 * SECOND_NS
LAST_HOUR_NS = synthetic.OPEN_NS + 330 * MINUTE_NS


def seconds_for(folder, ticks):
    batches = [synthetic.trades(ticks // 60, LAST_HOUR_NS + n * MINUTE_NS, MINUTE_NS, n) for n in range(60)]
    Calendars().session("XNYS", synthetic.BASE_DATE)  # a fixed cost, which would flatter the ratio
    watch = Stopwatch()
    replay_levels(load_book(folder), [*batches, TickBatch.clock(synthetic.OPEN_NS + DAY_NS)], lambda _: None)
    return watch.read()[0]


def run(quick):
    base, runs = (
        ({"ticks": 200_000, "indices": 100, "members": 100}, 1)
        if quick
        else ({"ticks": 2_000_000, "indices": 1_000, "members": 500}, 3)
    )
    found = {}
    for grown in (None, *base):
        size = base | ({grown: base[grown] * 10} if grown else {})
        with tempfile.TemporaryDirectory() as name:
            folder = synthetic.write_book(Path(name), size["indices"], size["members"], mixed=True)
            found[grown] = median(in_fresh_process(seconds_for, folder, size["ticks"]) for _ in range(runs))
        print(f"  {', '.join(f'{count:,} {what}' for what, count in size.items())}: {found[grown]:.1f} s")
        if grown:
            print_ratio(f"ten times the {grown}", found[grown] / found[None], at_most=10)
