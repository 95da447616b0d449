"""Reads ordinary JSON trades into columns with no Python code run for each. It only ever accepts; it never refuses."""

from collections.abc import Sequence
from itertools import repeat
from typing import Any

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc

from streamer.feed.tick_messages import LARGEST_JSON_BYTES
from streamer.model.arrays import Flags
from streamer.model.ticks import HIGHEST_PRICE, LOWEST_PRICE, TickBatch
from streamer.model.times import EARLIEST_NS, LATEST_NS

# The parsed objects of this many stay in cache, and one broken record slows only its own run.
_RUN = 1024
_TIME_TYPES = {int: pa.int64(), str: pa.string()}
_INSTANT = pa.timestamp("ns", "UTC")


def _layout(ts: pa.DataType) -> pa.DataType:
    return pa.struct({"symbol": pa.string(), "ts": ts, "price": pa.float64(), "type": pa.string()})


_UNREAD = pa.nulls(_RUN, _layout(pa.int64()))


def plain_trades(values: Sequence[Any]) -> tuple[TickBatch, Flags]:
    """A row for each value, and which rows are surely valid trades. The others hold nothing of use."""
    rows = pa.concat_arrays([_read_run(values[start : start + _RUN]) for start in range(0, len(values), _RUN)])
    names, times, prices, labels = rows.flatten()
    ts_ns, price = np.asarray(times.fill_null(0)), np.asarray(prices)
    is_plain = (ts_ns >= EARLIEST_NS) & (ts_ns <= LATEST_NS) & (price >= LOWEST_PRICE) & (price <= HIGHEST_PRICE)
    # Arrow reads JSON's `true` as 1.0.
    is_plain &= (price != 1) & (np.asarray(pc.binary_length(names).fill_null(0)) > 0)
    if labels.null_count < len(labels):
        is_plain &= np.asarray(pc.equal(labels, "trade").fill_null(True))
    return TickBatch(names, ts_ns, price, np.zeros(len(rows), np.uint8)), is_plain


def _read_run(values: Sequence[Any]) -> pa.StructArray:
    try:
        if max(map(len, values)) <= LARGEST_JSON_BYTES:
            messages = list(map(orjson.loads, values))
            # Arrow would take a float for an integer, and a time that has been through a float has lost its end.
            (time_type,) = set(map(type, map(dict.get, messages, repeat("ts"))))
            rows = pa.array(messages, _layout(_TIME_TYPES[time_type]))
            if time_type is str:
                symbol, ts, price, label = rows.flatten()
                columns = [symbol, ts.cast(_INSTANT).cast(pa.int64()), price, label]
                rows = pa.StructArray.from_arrays(columns, fields=list(_UNREAD.type))
            return rows
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        pass
    return _UNREAD[: len(values)]
