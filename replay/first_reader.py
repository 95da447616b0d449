"""Reads native CSV files whole."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from streamer.model.ticks import KINDS, TickBatch


def _read(path: Path) -> TickBatch:
    types = {"symbol": pa.string(), "pair": pa.string(), "type": pa.string(), "ts": pa.string()}
    table = pyarrow.csv.read_csv(path, convert_options=pyarrow.csv.ConvertOptions(column_types=types))
    cells = {name: table[name].combine_chunks() for name in table.column_names}
    subject = "symbol" if "symbol" in cells else "pair"
    ts = cells["ts"] if cells["ts"][0].as_py().isdecimal() else cells["ts"].cast(pa.timestamp("ns", "UTC"))
    numbers = {
        name: cells[name].cast(pa.float64()).to_numpy(zero_copy_only=False)
        for name in ("price", "rate", "bid", "ask")
        if name in cells
    }
    prices = (numbers["bid"] + numbers["ask"]) / 2 if "bid" in numbers else numbers.get("price", numbers.get("rate"))
    labels = cells.get("type", pa.repeat("", len(table))).dictionary_encode()
    kinds = {"": next(iter(KINDS[subject].values()))} | KINDS[subject]
    codes = np.array([kinds[label] for label in labels.dictionary.to_pylist()], np.uint8)[labels.indices.to_numpy()]
    return TickBatch(cells[subject], ts.cast(pa.int64()).to_numpy(), np.asarray(prices), codes)


def read_ticks(paths: Sequence[Path]) -> Iterator[TickBatch]:
    events = TickBatch.join([_read(path) for path in paths])
    events = events.take(np.argsort(events.ts_ns, kind="stable"))
    for start in range(0, len(events), 65_536):
        yield events.slice(start, start + 65_536)
