"""One index's run of closes, from its base date or from a stored close. `eod` and `restate` both step through this."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection

from streamer.eod.basket import Holding
from streamer.eod.last_prices import ENTRY_LOOKBACK
from streamer.eod.market import Market
from streamer.eod.roll import AtFixings, Roll, at_fixings, roll
from streamer.eod.verdict import Verdict, close_and_judge
from streamer.ledger.feed import read_feed
from streamer.ledger.holdings import StoredHolding, locate
from streamer.ledger.reading import closes_before, ticker_owners
from streamer.ledger.records import CloseRecord
from streamer.model.arrays import Positions
from streamer.model.book import Book
from streamer.model.definitions import IndexDefinition
from streamer.model.errors import CalculationError, CalendarError, InputError
from streamer.model.feed_prices import FeedPrices
from streamer.service.eod.records import record_of
from streamer.service.eod.stored import close_of, closes_at_fixings, is_quoted_as, stored_holding

# What stops one index and leaves the others be.
INDEX_ERRORS = (CalculationError, CalendarError, InputError)


@dataclass(frozen=True)
class Calculated:
    """A close that is not yet official, with the roll that opened its day."""

    record: CloseRecord
    verdict: Verdict
    rolled: Roll | None


class Claim(NamedTuple):
    """Closes that another index has made under one of this index's tickers, as after a file was renamed."""

    ticker: str
    index_id: str
    last: date


class IndexHistory:
    """Each day starts from the record of the last, so closing in one run is closing day by day."""

    def __init__(
        self,
        index: IndexDefinition,
        market: Market,
        last: CloseRecord | None,
        fixed: AtFixings,
        claims: Sequence[Claim],
        members: Positions | None = None,
    ) -> None:
        self.index, self.market, self.last = index, market.for_index(index), last
        self.fixed, self._claims = fixed, claims
        self._members = members  # of the last close, once they have been looked up
        self._rolled: Roll | None = None

    def next_day(self) -> date:
        if self.last is None:
            return self.index.base_date
        return self.market.book.calendars.next_day(self.index.calendar, self.last.day)

    def next_members(self) -> Positions:
        rolled = self.rolled()
        return rolled.opened.holding.members if rolled else self.market.book.compositions[self.index.id][0].members

    def rolled(self) -> Roll | None:
        """The roll from the last close, as the book now has it."""
        if self._rolled is None and self.last is not None:
            close = close_of(self.last, self.market.book, self._members)
            self._members = close.holding.members
            self.fixed = at_fixings(self.index, close, self.fixed, self.market)
            self._rolled = roll(self.index, close, self.market, self.fixed)
        return self._rolled

    def calculate(self) -> Calculated:
        """The next day's close. The series stays where it is until `advance`."""
        index, market, rolled = self.index, self.market, self.rolled()
        for claim in self._claims:
            if self.next_day() <= claim.last:
                raise CalculationError(
                    f"{claim.ticker} has closes through {claim.last} from the index {claim.index_id}. "
                    "An index's id is its file's name: change that back, or use another ticker or a later base_date"
                )
        verdict = close_and_judge(index, rolled, market, is_official=True)
        members = self.stored(verdict.close.holding, verdict.close.day)
        return Calculated(record_of(index, verdict, members, rolled, market), verdict, rolled)

    def stored(self, holding: Holding, day: date) -> StoredHolding:
        """On most days, the very one of the last close."""
        quoted, last = self.market.book.instruments_on(day), self.last and self.last.members
        is_same = last and holding.members is self._members and holding.shares.tobytes() == last.shares.tobytes()
        if last and is_same and is_quoted_as(last, quoted, holding.members):
            return last
        return stored_holding(holding, quoted)

    def advance(self, record: CloseRecord) -> None:
        if self.last and record.members is not self.last.members:
            self._members = None
        self.last, self._rolled = record, None


@dataclass(frozen=True)
class Resumed:
    """Some indices, each at its last close before a day, and the feed's prices from as far back as they look."""

    series: dict[str, IndexHistory]
    feed: FeedPrices
    feed_after: date


def resume(
    connection: Connection,
    book: Book,
    days: Mapping[str, date],
    feed_of: Callable[[Connection, date], FeedPrices] = read_feed,
) -> Resumed:
    """An index with no close before its day starts from its base date."""
    records = closes_before(
        connection, {index: day for index, day in days.items() if day > book.indices[index].base_date}
    )
    fixed = closes_at_fixings(connection, book, records)
    starts = {index: records[index].day if index in records else book.indices[index].base_date for index in days}
    fixings = (each.fixing for index, day in starts.items() for each in book.compositions[index] if each.date >= day)
    after = min([*starts.values(), *filter(None, fixings)], default=date.max) - ENTRY_LOOKBACK
    feed = feed_of(connection, after)
    market, claims = Market(book, feed), _claims(connection, book, days, records)
    located = locate([record.members for record in records.values()], book.instruments.symbol_column)
    members = {index: places for index, places in zip(records, located, strict=True) if (places >= 0).all()}
    series = {
        index: IndexHistory(
            book.indices[index],
            market,
            records.get(index),
            fixed.get(index, {}),
            claims.get(index, ()),
            members.get(index),
        )
        for index in days
    }
    return Resumed(series, feed, after)


def _claims(
    connection: Connection, book: Book, indices: Collection[str], records: Mapping[str, CloseRecord]
) -> dict[str, list[Claim]]:
    """Only a ticker that its index has yet to close under is looked up."""
    in_use = {(level.ticker, index) for index, record in records.items() for level in record.levels}
    new = {each: index for index in indices for each in book.indices[index].all_tickers if (each, index) not in in_use}
    claims: dict[str, list[Claim]] = {}
    for claim in map(Claim._make, ticker_owners(connection, list(new))):
        if claim.index_id != new[claim.ticker]:
            claims.setdefault(new[claim.ticker], []).append(claim)
    return claims
