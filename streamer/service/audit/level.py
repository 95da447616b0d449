"""Rebuilds one intraday level, member by member."""

from contextlib import aclosing
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import orjson

from streamer.engine.core import Engine, RunningCohort
from streamer.engine.valuation import NOT_TRADED
from streamer.feed.formats.levels import encode_levels
from streamer.feed.kafka.history import History
from streamer.model.arrays import round_half_up
from streamer.model.doubt import Finding
from streamer.model.levels import Level
from streamer.model.overrides import Override, behind
from streamer.model.ticks import Kind
from streamer.model.times import DAY_NS, format_instant, to_ns
from streamer.service.audit.entries import HistoryError, Stretch, find_stretch, read_entries
from streamer.service.audit.published import Message, differences, intraday_levels, level_spans
from streamer.service.audit.rebuild import steps_of


class RebuiltMember(NamedTuple):
    symbol: str
    currency: str
    price: float
    time: str | None
    source: str  # trade, close, accept, or opening
    fx: float
    shares: float
    value: float
    weight: float
    contribution: float  # in index points


@dataclass(frozen=True)
class Explanation:
    """`level = Σ contribution + offset`. `rebuilt` is the level in force, which under `on_change` may be older."""

    ts_ns: int
    members: list[RebuiltMember]
    divisor: float | None
    offset: float
    rebuilt: Level
    findings: list[Finding]
    overrides: list[Override]
    message: Message  # `rebuilt`, as it would be published
    published: Message | None = None

    @property
    def differences(self) -> list[tuple[str, object, object]]:
        found = differences(self.published, self.message) if self.published else []
        # An official close may have come since an older level was published.
        return [each for each in found if each[0] != "previous_close" or to_ns(self.rebuilt.ts) == self.ts_ns]

    @property
    def matches(self) -> bool:
        return self.published is not None and not self.differences


async def explain_level(history: History, ticker: str, time_ns: int) -> Explanation:
    """The level of the last boundary at or before `time_ns`, on the same UTC day."""
    midnight_ns = time_ns - time_ns % DAY_NS
    for shard in await history.partitions(history.journal_topic):
        stretch = await find_stretch(history, shard, midnight_ns, time_ns)
        if (
            stretch
            and await _holds(history, stretch, ticker)
            and (found := await _rebuild(history, stretch, ticker, time_ns))
        ):
            return replace(found, published=await _published(history, stretch, found.rebuilt))
    raise HistoryError(
        f"the journal has no level of {ticker!r} for {format_instant(time_ns)}. Check the ticker, that the time "
        "lies in its window, and STREAMER_NAMESPACE; for a close, give the date alone"
    )


async def _holds(history: History, stretch: Stretch, ticker: str) -> bool:
    async with aclosing(read_entries(history, stretch)) as entries:
        async for entry in entries:
            books = [entry["book"]] if "book" in entry else [call[1] for call in entry["calls"] if call[0] == "open"]
            if any(ticker in cohort["tickers"] for book in books for cohort in book["cohorts"]):
                return True
    return False


async def _rebuild(history: History, stretch: Stretch, ticker: str, time_ns: int) -> Explanation | None:
    cohorts, each = None, None
    async with aclosing(steps_of(history, stretch)) as steps:
        async for step in steps:
            engine = step.engine
            if engine.cohorts is not cohorts:
                cohorts = engine.cohorts
                each = next((each for each in cohorts if ticker in each.cohort.tickers), None)
            if each and each.cohort.first_ns <= time_ns < each.cohort.last_ns + each.cohort.every_ns:
                last_ns = min(time_ns, each.cohort.last_ns)
                boundary_ns = last_ns - last_ns % DAY_NS % each.cohort.every_ns
                if each.next_ns <= boundary_ns <= step.through_ns and boundary_ns >= engine.publish_from_ns:
                    engine.advance(boundary_ns, reasons=step.reasons)
                    return _explain(engine, each, ticker, [one for one in step.overrides if one.ts_ns <= boundary_ns])
            engine.advance(step.through_ns, reasons=step.reasons)
    return None


def _explain(engine: Engine, each: RunningCohort, ticker: str, overrides: list[Override]) -> Explanation:
    cohort, setup, slot = each.cohort, engine.setup, each.cohort.tickers.index(ticker)
    (prices, days), fx = each.valuation.prices(), each.valuation.fx()
    own = (cohort.override_tickers == slot) & (days[cohort.override_columns] == NOT_TRADED)
    prices = prices.copy()
    prices[cohort.override_columns[own]] = round_half_up(cohort.override_prices[own], cohort.price_decimals)
    row = slice(*cohort.row_starts[cohort.rows[slot] :][:2])
    columns, shares = cohort.columns[row], cohort.shares[row]
    values = shares * prices[columns] * fx[columns]
    members, total = [], float(values.sum()) or 1.0
    for column, count, value in zip(columns.tolist(), shares.tolist(), values.tolist(), strict=True):
        instrument, table = cohort.instruments[column], engine.markets.prices.state.days.get(int(days[column]))
        time = format_instant(int(table.ts_ns[instrument])) if table else None
        source = Kind(int(table.kind[instrument])).label if table else "opening"
        listing = setup.symbols[instrument], each.valuation.currency(column)
        figures = float(fx[column]), count, value, value / total, value * float(cohort.scale[slot])
        members.append(RebuiltMember(*listing, float(prices[column]), time, source, *figures))
    latest = (pair for batch in each.series.latest() for pair in zip(batch, encode_levels(batch), strict=True))
    rebuilt, encoded = next(pair for pair in latest if pair[0].ticker == ticker)
    divisor = None if np.isnan(cohort.divisor[slot]) else float(cohort.divisor[slot])
    accepted = {member.symbol for member in members if member.source == "accept"}
    rates, majors = engine.markets.rates.table, set(each.valuation.majors) - {cohort.currency}
    pairs = (setup.pairs[at] for at in np.flatnonzero(rates.kind == Kind.ACCEPT).tolist())
    accepted |= {pair for pair in pairs if majors & {pair[:3], pair[3:]}}
    relevant = behind(overrides, accepted, {cohort.indices[cohort.rows[slot]], *(member.symbol for member in members)})
    totals = each.valuation.values().totals
    offset = cohort.offset[slot] + cohort.scale[slot] * (each.valuation.as_followed(totals) - totals)[slot]
    findings, message = engine.findings(each, slot), orjson.loads(encoded)
    return Explanation(engine.time_ns, members, divisor, float(offset), rebuilt, findings, relevant, message)


async def _published(history: History, stretch: Stretch, level: Level) -> Message | None:
    wanted_ns = to_ns(level.ts)
    for span in await level_spans(history, stretch.since_ms):
        async with aclosing(intraday_levels(history, span)) as messages:
            async for ts_ns, message in messages:
                if ts_ns == wanted_ns and message["ticker"] == level.ticker:
                    return message
    return None
