"""Intraday levels: as columns for speed, and one by one for convenience."""

from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from streamer.model.arrays import Codes, Floats, Ints
from streamer.model.times import to_datetime

STATUSES = ("firm", "partial", "indicative", "held")
FIRM, PARTIAL, INDICATIVE, HELD = range(len(STATUSES))


@dataclass(frozen=True)
class Level:
    """One ticker's level at one boundary, rounded as its definition says."""

    ticker: str
    ts: datetime
    seq: int
    status: str
    level: float
    currency: str
    open: float
    high: float
    low: float
    previous_close: float
    live_weight: float


@dataclass(frozen=True, eq=False)
class LevelBatch:
    """Levels of one boundary for tickers that share a currency. `status` holds positions in `STATUSES`."""

    ts_ns: int
    currency: str
    tickers: list[str]
    decimals: Ints
    seq: Ints
    status: Codes
    level: Floats
    open: Floats
    high: Floats
    low: Floats
    previous_close: Floats
    live_weight: Floats

    def __len__(self) -> int:
        return len(self.tickers)

    def without(self, tickers: Container[str]) -> "LevelBatch":
        rows = [row for row, ticker in enumerate(self.tickers) if ticker not in tickers]
        columns: dict[str, Any] = {
            name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, tickers=[self.tickers[row] for row in rows], **columns)

    def __iter__(self) -> Iterator[Level]:
        ts = to_datetime(self.ts_ns)
        figures = (self.open, self.high, self.low, self.previous_close, self.live_weight)
        columns = (column.tolist() for column in (self.seq, self.status, self.level, *figures))
        for ticker, seq, status, level, *rest in zip(self.tickers, *columns, strict=True):
            yield Level(ticker, ts, seq, STATUSES[status], level, self.currency, *rest)
