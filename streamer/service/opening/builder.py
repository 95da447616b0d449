"""Opens each index for its day: from the official close where there is one, else by closing the days itself."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from streamer.engine.inputs import Cohort, Opening
from streamer.eod.closing import Close
from streamer.eod.completeness import SETTLING_NS, closing_times
from streamer.eod.last_prices import ENTRY_LOOKBACK
from streamer.eod.market import Market, PriceSource
from streamer.eod.opening import opening_of
from streamer.eod.roll import AtFixings, Roll, at_fixings, roll
from streamer.eod.verdict import Verdict, close_and_judge
from streamer.model.book import Book
from streamer.model.calendars import ONE_DAY, local_ns
from streamer.model.currencies import major_unit
from streamer.model.definitions import IndexDefinition
from streamer.model.doubt import NO_REASON, Reason
from streamer.model.errors import CalculationError, CalendarError, InputError, LedgerError, StreamerError
from streamer.model.feed_prices import FeedPrices
from streamer.model.opening import IndexOpening
from streamer.model.times import DAY_NS, NEVER_NS, round_up, span_ns, utc_day
from streamer.service.eod.feed_window import FAR_BEHIND, first_day_needed
from streamer.service.eod.notices import Notices
from streamer.service.opening.cohorts import cohorts_of
from streamer.service.opening.markets import (
    RENEWAL,
    assemble_opening,
    calendar_errors,
    finished_ns,
    last_finished_day,
    trades_between,
)
from streamer.service.opening.timetable import IndexDay, Timetables
from streamer.service.review.days import first_unmet_review, missing_composition

if TYPE_CHECKING:  # replay has no ledger, and starts sooner without SQLAlchemy
    from streamer.service.opening.ledger_client import LedgerClient


@dataclass(frozen=True)
class _Closed:
    close: Close
    fixed: AtFixings  # as it stood before this close
    is_official: bool
    redo_from: "_Closed | None" = None  # the close before, if this one was made while an exchange might still report


@dataclass(frozen=True)
class _UnreportedDay:
    day: date
    ended_ns: int
    settled_ns: int  # by when its closing prices and fixings should have come

    @staticmethod
    def of(index: IndexDefinition, opening: IndexOpening, book: Book) -> "_UnreportedDay":
        ended_ns, settled_ns = closing_times(index, opening.members, opening.day, book)
        currencies, codes = book.instruments_on(opening.day).by_currency
        if len(index.currencies | {major_unit(currencies[code])[0] for code in np.unique(codes[opening.members])}) > 1:
            fixed_ns = local_ns(opening.day, book.settings.fixings.time, book.settings.fixings.timezone)
            settled_ns = max(settled_ns, fixed_ns + SETTLING_NS)
        return _UnreportedDay(opening.day, ended_ns, settled_ns)


def failure_of(failures: Mapping[str, StreamerError]) -> CalculationError:
    return CalculationError("\n".join(f"{index} cannot be calculated: {error}" for index, error in failures.items()))


class OpeningBuilder:
    """Blocking, and for one thread at a time. To take in a changed book or ledger, make a new one.

    `live_since_ns` is when the service first started; without it, as in replay, no official close is ever awaited.
    `notices` gathers what `eod` would say of the days that are closed here.
    """

    def __init__(
        self,
        book: Book,
        indices: Sequence[IndexDefinition],
        official: "LedgerClient | None" = None,
        live_since_ns: int | None = None,
        feed: FeedPrices | None = None,
        notices: Notices | None = None,
    ) -> None:
        self.book, self.indices, self.feed = book, indices, feed or FeedPrices()
        self.due_ns = 0  # when `open` must next be called
        stopped = book.stopped.keys() - book.indices.keys()
        self.failures: dict[str, StreamerError] = {index: InputError(book.stopped[index]) for index in sorted(stopped)}
        self.last_official: Mapping[str, date] = {}
        self.ledger_error: LedgerError | None = None
        self._official, self._live_since_ns = official, live_since_ns
        self._due_ns = dict.fromkeys((index.id for index in indices), 0)
        self._closed: dict[str, _Closed] = {}
        self._far_behind: set[str] = set()  # `feed` does not reach back for these
        self._notices = notices
        self._unreported: dict[str, _UnreportedDay] = {}  # the open days that `notices` has yet to hear of

    def open(self, now_ns: int, feed: FeedPrices) -> Opening:
        """Open the indices whose time has come. The first call raises `LedgerError` in an outage; later ones go on."""
        due = [index for index in self.indices if self._due_ns[index.id] <= now_ns]
        self.feed, is_first = self.feed.updated(feed), not self.due_ns
        self._read_ledger(due, now_ns)
        days = self._choose_days(due, now_ns)
        market = Market(self.book, self.feed)
        behind = {index: day for index, day in days.items() if index in self._far_behind}
        openings = self._openings({index: day for index, day in days.items() if index not in behind}, market, now_ns)
        openings |= self._catch_up(behind, now_ns)
        cohorts = self._compile(openings, days, market)
        for id_, opening in openings.items() if self._notices else ():
            with suppress(CalendarError):  # it has failed to open for that
                self._unreported[id_] = _UnreportedDay.of(self.book.indices[id_], opening, self.book)
        self._plan_reopenings(days, now_ns)
        self.feed = self.feed.after(self._first_day_needed(now_ns))
        self.due_ns = min([now_ns + span_ns(RENEWAL), *self._due_ns.values()])
        return assemble_opening(market, now_ns, [index.id for index in due], cohorts, is_first=is_first)

    @property
    def report_due_ns(self) -> int:
        return min((day.settled_ns for day in self._unreported.values()), default=NEVER_NS)

    def report_open_days(self, now_ns: int, feed: FeedPrices, *, is_last_word: bool = False) -> None:
        """Close on trial each open day that `eod` could close by then, since no later opening may come to do it."""
        common = Market(self.book, self.feed.updated(feed))
        for id_, day in list(self._unreported.items()):
            is_over = now_ns >= (day.ended_ns if is_last_word else day.settled_ns)
            if is_over or id_ in self.failures:
                del self._unreported[id_]
            if id_ in self.failures or id_ not in self._closed or not (is_over or day.day in self.book.closes):
                continue
            index, closed = self.book.indices[id_], self._closed[id_].redo_from or self._closed[id_]
            market = common.for_index(index)
            with suppress(StreamerError):  # the next opening reports it
                while closed.close.day < day.day:
                    fixed = at_fixings(index, closed.close, closed.fixed, market)
                    rolled = roll(index, closed.close, market, fixed)
                    verdict = close_and_judge(index, rolled, market, is_official=False)
                    is_booked = (
                        not verdict.unpriced
                        and np.isin(verdict.close.sources, (PriceSource.BOOK, PriceSource.CARRIED)).all()
                    )
                    if is_over or is_booked or verdict.close.day < day.day:
                        self._report(index, verdict, rolled, market)
                    closed = _Closed(verdict.close, fixed, False)

    def warn_of_missing_compositions(self) -> None:
        for index in self.indices:
            closed = self._closed.get(index.id)
            if self._notices and closed and (fault := missing_composition(self.book, index, closed.close.day)):
                self._notices.warn(fault)

    def _plan_reopenings(self, days: Mapping[str, IndexDay], now_ns: int) -> None:
        """An opening is made again when more is known. That goes by its day alone, so a cohort is renewed whole."""
        has_holidays, finished = cache(partial(trades_between, self.book)), cache(partial(finished_ns, self.book))
        for index, day in days.items():
            opens_ns = day.window_ns[0]
            if opens_ns > now_ns and (index in self.failures or has_holidays(day.previous_day, day.day)):
                # Opening early was only an attempt: what it lacks may still come, as may the prices of its holidays.
                self.failures.pop(index, None)
                self._due_ns[index] = opens_ns
            elif finished(day.previous_day) > max(now_ns, opens_ns):
                # An exchange to the west is still trading the day before, so that close is provisional.
                self._due_ns[index] = min(self._due_ns[index], finished(day.previous_day))

    def _report(self, index: IndexDefinition, verdict: Verdict, rolled: Roll | None, market: Market) -> None:
        if self._notices:
            self._notices.add(index, verdict, rolled, market, is_official=False)

    @contextmanager
    def _isolated(self, index: str) -> Iterator[None]:
        try:
            yield
        except StreamerError as error:
            self.failures[index] = error
            if isinstance(error, LedgerError):
                self.ledger_error = error

    def _read_ledger(self, due: Sequence[IndexDefinition], now_ns: int) -> None:
        if self._official is None:
            return
        try:
            self.last_official = self._official.last_closed()
            wanted = {index: day.day for index, day in self._choose_days(due, now_ns).items()}
            for index, (close, fixed) in self._official.closes_before(wanted).items():
                known = self._closed.get(index)
                if known is None or close.day >= known.close.day:
                    self._closed[index] = _Closed(close, fixed, is_official=True)
            self._far_behind = self._find_far_behind(now_ns)
            self.feed = self._official.feed_prices(self._first_day_needed(now_ns)).updated(self.feed)
            self.ledger_error = None
        except LedgerError as error:
            if not self.due_ns:
                raise
            self.ledger_error = error

    def _closed_on(self, index: str) -> date:
        return self._closed[index].close.day if index in self._closed else self.book.indices[index].base_date

    def _needed_by(self, index: str) -> date:
        return first_day_needed(self.book, index, self._closed_on(index))

    def _find_far_behind(self, now_ns: int) -> set[str]:
        latest = min(utc_day(now_ns), max(self.last_official.values(), default=date.min))
        return {index.id for index in self.indices if latest - self._closed_on(index.id) > FAR_BEHIND}

    def _first_day_needed(self, now_ns: int) -> date:
        kept_up = (index.id for index in self.indices if index.id not in self._far_behind)
        needed = (self._needed_by(index) for index in kept_up if index in self._closed or index not in self.failures)
        return min([utc_day(now_ns) - ENTRY_LOOKBACK, *needed])

    def _catch_up(self, days: Mapping[str, IndexDay], now_ns: int) -> dict[str, IndexOpening]:
        """Open those that are far behind. They read the ledger's older prices only as far as they get."""
        if not (days and self._official):
            return {}
        whole_after = self._first_day_needed(now_ns)
        try:
            feed = self._official.feed_beneath(self.feed, whole_after, min(map(self._needed_by, days)))
        except LedgerError as error:
            self.ledger_error = error
            self.failures |= dict.fromkeys(days, error)
            return {}
        openings = self._openings(days, Market(self.book, feed), now_ns)
        self._far_behind -= {index for index in openings if self._needed_by(index) >= whole_after}
        return openings

    def _choose_days(self, due: Sequence[IndexDefinition], now_ns: int) -> dict[str, IndexDay]:
        """Each index's current day, or its next if the current one is over and closed for good."""
        timetables, days = Timetables(self.book.calendars, now_ns), {}
        for index in due:
            self.failures.pop(index.id, None)
            self._due_ns[index.id] = round_up(now_ns + 1, DAY_NS)
            with self._isolated(index.id):
                day = timetables.current(index)
                if day.day <= index.base_date:
                    day = timetables.after(index, index.base_date)
                    if now_ns <= day.previous_end_ns:
                        self._due_ns[index.id] = day.window_ns[0]
                        continue
                elif now_ns > day.window_ns[1] and self.last_official.get(index.id, date.min) >= day.day:
                    day = timetables.after(index, day.day)
                days[index.id], self._due_ns[index.id] = day, day.next_start_ns
        return days

    def _openings(self, days: Mapping[str, IndexDay], market: Market, now_ns: int) -> dict[str, IndexOpening]:
        """Day by day across all indices, since they share each day's prices and fixings."""
        for index in days.keys() - self._closed.keys():
            with self._isolated(index):
                own = market.for_index(definition := self.book.indices[index])
                verdict = close_and_judge(definition, None, own, is_official=False)
                self._report(definition, verdict, None, own)
                self._closed[index] = _Closed(verdict.close, {}, is_official=False)
        for index in days.keys() & self._closed.keys():
            self._closed[index] = self._closed[index].redo_from or self._closed[index]
        openings: dict[str, IndexOpening] = {}
        finished = last_finished_day(self.book, now_ns)
        while waiting := [index for index in days if index not in openings and index not in self.failures]:
            earliest = min(self._closed[index].close.day for index in waiting)
            for index in waiting:
                if self._closed[index].close.day == earliest:
                    with self._isolated(index):
                        if opening := self._roll(self.book.indices[index], days[index], market, finished):
                            openings[index] = opening
        return openings

    def _roll(self, index: IndexDefinition, wanted: IndexDay, market: Market, finished: date) -> IndexOpening | None:
        closed, market = self._closed[index.id], market.for_index(index)
        fixed = at_fixings(index, closed.close, closed.fixed, market)
        rolled = roll(index, closed.close, market, fixed)
        if rolled.opened.day == wanted.day:
            return opening_of(index, rolled, market, self._reasons(index, wanted))
        if rolled.opened.day > wanted.day:
            raise CalculationError(f"its calendar does not lead from {closed.close.day} to {wanted.day}")
        verdict = close_and_judge(index, rolled, market, is_official=False)
        if is_final := verdict.close.day <= finished:
            self._report(index, verdict, rolled, market)
        self._closed[index.id] = _Closed(verdict.close, fixed, False, None if is_final else closed.redo_from or closed)
        return None

    def _reasons(self, index: IndexDefinition, day: IndexDay) -> Reason:
        """With no ledger, the book alone may open the first day, so no official close is missing then."""
        reasons = Reason.BOOK_REFUSED if index.id in self.book.refused else NO_REASON
        if first_unmet_review(
            self.book, index, self.last_official.get(index.id, index.base_date) - ONE_DAY, day.previous_day
        ):
            reasons |= Reason.UNSOUND_DIVISOR
        if self._live_since_ns is None or self._closed[index.id].is_official or day.previous_day == index.base_date:
            return reasons
        is_missing = index.id in self.last_official or day.previous_end_ns >= self._live_since_ns
        return reasons | Reason.AWAITING_CLOSE if is_missing else reasons

    def _compile(
        self, openings: Mapping[str, IndexOpening], days: Mapping[str, IndexDay], market: Market
    ) -> list[Cohort]:
        instruments = self.book.instruments
        unknown_hours = {day: calendar_errors(self.book, day) for day in {each.day for each in openings.values()}}
        opened = []
        for id_, opening in sorted(openings.items()):
            errors = unknown_hours[opening.day]
            exchanges = instruments.by_exchange[1][opening.members] if errors else ()
            if error := next((error for exchange, error in errors.items() if exchange in exchanges), None):
                self.failures[id_] = error
            else:
                opened.append((self.book.indices[id_], opening))
        return cohorts_of(opened, days, market)
