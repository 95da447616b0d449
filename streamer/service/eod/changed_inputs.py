"""Notices closed days whose inputs have changed. Digests name the suspects, and recalculation decides."""

import heapq
from collections.abc import Collection, Iterator, Mapping
from datetime import date

import orjson
from sqlalchemy import Connection

from streamer.eod.verdict import MOST_UNPRICED
from streamer.ledger import reading
from streamer.ledger.database import Ledger
from streamer.ledger.feed import feed_on_demand
from streamer.ledger.locks import Turn, wait_turn
from streamer.ledger.records import CloseRecord, Head
from streamer.ledger.writing import write_fingerprints, write_heads
from streamer.model.currencies import major_unit
from streamer.model.feed_prices import FeedPrices
from streamer.model.settings import WHOLE_BOOK, Shard
from streamer.service.eod.feed_window import FEED_DAYS_KEPT
from streamer.service.eod.fingerprints import (
    ALL_INSTRUMENTS,
    INSTRUMENT,
    Fingerprints,
    changed,
    earliest_change,
    earliest_changes,
)
from streamer.service.eod.history import INDEX_ERRORS, IndexHistory, resume
from streamer.service.eod.recalculation import BEFORE_ANY_CLOSE, DAYS_READ_AHEAD, Comparison, recalculate
from streamer.service.eod.stored import requoting_advice

_STANDS = "Undo the change, or record that the figures stand with `streamer restate --decline`"
_LEAST_DAYS_AHEAD = 7
# The day, what differs, and what to do if that is not to restate.
_Finding = tuple[date | None, str, str | None]


class Suspects:
    """Keeps this true of each index: its closed days agree with the ledger's digests, or its head says from when not.

    `heads` are those of the run's own indices.
    """

    def __init__(self, ledger: Ledger, prints: Fingerprints, heads: dict[str, Head], shard: Shard = WHOLE_BOOK) -> None:
        self._ledger, self._book, self.heads, self._shard = ledger, prints.book, heads, shard
        self._prints, self._digests = prints, dict[str, str]()

    def mark(self, feed: FeedPrices, feed_after: date) -> None:
        """Bring the digests up to date, and note on every head, of any shard, how far back they changed."""
        prints = self._prints
        current = prints.shared(feed, feed_after)
        rules = {index: prints.rules(self._book.indices[index], head.day) for index, head in self.heads.items()}
        with self._ledger.writing() as connection:
            wait_turn(connection, Turn.RECORD)
            (stored, current), heads = self._to_compare(connection, current), reading.heads(connection)
            changes = changed(stored, current, feed_after)
            since = earliest_change(changes, stored)
            marked = {index: _marked(head, since) for index, head in heads.items()}
            own = earliest_changes(prints, changes, stored, {index: heads[index].day for index in rules})
            for index, digest in rules.items():
                marked[index] = _marked(heads[index], own[index])
                if digest != heads[index].rules:
                    marked[index] = _marked(heads[index], BEFORE_ANY_CLOSE)._replace(rules=digest)
            write_fingerprints(connection, changes)
            write_heads(connection, {index: head for index, head in marked.items() if head != heads[index]})
        self.heads |= {index: marked[index] for index in rules}
        self._digests = {
            name: digest for name, digest in (stored | changes).items() if digest and not name.startswith(INSTRUMENT)
        }

    def up_to_date(self, connection: Connection, heads: dict[str, Head]) -> dict[str, Head]:
        """These heads, fit to be written. Another shard may since have stored the digests of an edited book."""
        if self._shard == WHOLE_BOOK:
            return heads
        wait_turn(connection, Turn.RECORD)
        stored, own = self._to_compare(connection, self._digests)
        since = earliest_change(changed(own, stored), own)
        return {index: _marked(head, since) for index, head in heads.items()}

    def _to_compare(self, connection: Connection, own: dict[str, str]) -> tuple[dict[str, str], dict[str, str]]:
        """The ledger's digests and these, with those of each instrument only if some have changed."""
        stored = reading.fingerprints(connection, without=INSTRUMENT)
        if stored.get(ALL_INSTRUMENTS) == own.get(ALL_INSTRUMENTS):
            return stored, own
        return reading.fingerprints(connection), own | self._prints.instruments

    def confirm(self, passed_over: Collection[str] = ()) -> list[str]:
        """Narrow each mark, here and in the ledger, to the first day that really differs. Gives a warning for each."""
        ledger, heads = self._ledger, self.heads
        suspects = {
            id_: head.changed_from for id_, head in heads.items() if head.changed_from and id_ not in passed_over
        }
        if not suspects:
            return []
        with ledger.writing() as connection:
            resumed = resume(connection, self._book, suspects, feed_on_demand(ledger, FEED_DAYS_KEPT))
        warnings = []
        for index, (day, what, remedy) in _first_differences(ledger, resumed.series, heads).items():
            heads[index] = heads[index]._replace(changed_from=day)
            if day:
                remedy = remedy or f"See the effect with `streamer restate --from {day} --dry-run`"
                warnings.append(f"{index}: the inputs of {day} have changed since it was closed ({what}). {remedy}")
        with ledger.writing() as connection:
            write_heads(connection, self.up_to_date(connection, {index: heads[index] for index in suspects}))
        return warnings


def _marked(head: Head, since: date | None) -> Head:
    days = (day for day in (head.changed_from, since) if day and day <= head.day)
    return head._replace(changed_from=min(days, default=None))


def _first_differences(
    ledger: Ledger, series: Mapping[str, IndexHistory], heads: Mapping[str, Head]
) -> dict[str, _Finding]:
    """Day by day across indices, so that each day of the feed's record is read once and then let go."""
    ahead = max(_LEAST_DAYS_AHEAD, DAYS_READ_AHEAD // len(series))
    comparisons = {index: recalculate(ledger, each, heads[index].day, ahead) for index, each in series.items()}
    findings: dict[str, _Finding] = dict.fromkeys(series, (None, "", None))
    queue = [(date.min, index) for index in sorted(series)]
    while queue:
        index = heapq.heappop(queue)[1]
        try:
            found = next(comparisons[index], None)
        except INDEX_ERRORS as error:
            findings[index] = (
                _failing_day(series[index], heads[index].day),
                f"it can no longer be calculated: {error}",
                _STANDS,
            )
            continue
        if found and found.differs:
            undated = next(_undated_changes(found.old, found.new.record), None) if found.old and found.new else None
            what, remedy = undated or (_describe(found), None)
            findings[index] = found.day, what, remedy
            del comparisons[index]
        elif found:
            heapq.heappush(queue, (found.day, index))
    return findings


def _failing_day(series: IndexHistory, last: date) -> date:
    try:
        return min(series.next_day(), last)
    except INDEX_ERRORS:
        return last


def _undated_changes(old: CloseRecord, new: CloseRecord) -> Iterator[tuple[str, str]]:
    """Edits that are most likely meant from today on. Restating would apply them to days when they were not true."""
    if old.currency != new.currency:
        yield f"it was in {old.currency}", "Change it back, and add a [[currency_variant]]"
    quoted = dict(zip(old.members.symbols, old.members.currencies, strict=True))
    for symbol, now in zip(new.members.symbols, new.members.currencies, strict=True):
        if major_unit(then := quoted.get(symbol, now)) != major_unit(now):
            yield f"{symbol} was in {then} and is now in {now}", requoting_advice(then, now)
    before, after = (
        {each.symbol: orjson.loads(each.terms).get("withholding") for each in record.changes} for record in (old, new)
    )
    for symbol, rate in after.items():
        if None not in (rate, was := before.get(symbol)) and rate != was:
            yield (
                f"{was:g} was withheld from the dividend of {symbol}, and now {rate:g} is",
                "If the tax has changed, keep the old row in withholding.csv and give the new one a `from` date. "
                f"Only if the old rate was a mistake, run `streamer restate --from {new.day} --dry-run`",
            )
    if new.valuation.unpriced > MOST_UNPRICED >= old.valuation.unpriced:
        yield "most of its closes are gone", "Put them back: the book keeps its history"


def _describe(comparison: Comparison) -> str:
    if comparison.new is None:
        return "it is no longer a calculation day"
    if comparison.old is None:
        return "it has become a calculation day"
    return next(_differences(comparison.old, comparison.new.record), "its holding, divisors or definition differ")


def _differences(old: CloseRecord, new: CloseRecord) -> Iterator[str]:
    before, after = ({(each.cause, each.symbol, each.terms) for each in record.changes} for record in (old, new))
    for cause, symbol, _ in sorted(before ^ after):
        if cause != "rounding":
            yield f"the {cause} of {symbol} is new, changed or gone" if symbol else "the rebalance differs"
    prices = dict(zip(old.members.symbols, old.valuation.prices, strict=True))
    for symbol, price in zip(new.members.symbols, new.valuation.prices, strict=True):
        if prices.get(symbol, price) != price:
            yield f"{symbol} was {prices[symbol]:.12g} and is now {price:.12g}"
    for pair, (rate, _) in new.valuation.fixings.items():
        if (was := old.valuation.fixings.get(pair, (rate, ""))[0]) != rate:
            yield f"{pair} was {was:.12g} and is now {rate:.12g}"
    if old.members == new.members and [each.level for each in old.levels] == [each.level for each in new.levels]:
        yield "the levels are the same, but a price or fixing has another source, or the close another status"
