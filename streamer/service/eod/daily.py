"""The daily close: takes every index as far as it can go, a day at a time."""

import heapq
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date

from streamer.eod.completeness import closing_times
from streamer.eod.roll import realised_turnover
from streamer.ledger import reading
from streamer.ledger.database import Ledger
from streamer.ledger.feed import feed_on_demand
from streamer.ledger.records import Batch, CloseRecord, Head
from streamer.ledger.writing import write_batch
from streamer.model.book import Book
from streamer.model.calendars import ONE_DAY
from streamer.model.errors import CalculationError
from streamer.model.settings import WHOLE_BOOK, Shard
from streamer.model.times import NEVER_NS, format_instant, whole_second
from streamer.service.eod.changed_inputs import Suspects
from streamer.service.eod.feed_window import FEED_DAYS_KEPT, compared_after
from streamer.service.eod.files import closing_file, opening_files
from streamer.service.eod.fingerprints import Fingerprints
from streamer.service.eod.history import INDEX_ERRORS, Calculated, IndexHistory, resume
from streamer.service.eod.messages import announcements
from streamer.service.eod.notices import Notices
from streamer.service.eod.operator import IndexFailure, chosen_indices, entry_of, stopped_indices
from streamer.service.review.days import first_unmet_review, unmet_review_error

CLOSES_PER_TRANSACTION = 250
_SIDE_BY_SIDE = 50


@dataclass(frozen=True)
class CloseRequest:
    """What to close. With no `through`, each index is closed as far as its configured time has come."""

    through: date | None = None
    indices: Sequence[str] = ()
    force: bool = False


@dataclass
class CloseReport:
    closed: dict[str, list[date]] = field(default_factory=dict)
    latest: dict[str, CloseRecord] = field(default_factory=dict)  # every index's last close, new or not
    failures: list[IndexFailure] = field(default_factory=list)
    notices: Notices = field(default_factory=Notices)
    turnover: list[tuple[str, date, float]] = field(default_factory=list)  # of each rebalance, one way
    next_due_ns: int = NEVER_NS


def close_days(
    ledger: Ledger, book: Book, request: CloseRequest, now_ns: int, shard: Shard, on_commit: Callable[[], None]
) -> CloseReport:
    """Files and messages are left in the outbox. The caller holds the ledger's exclusive lock for the shard.

    A long run calls `on_commit` between its transactions.
    """
    return _Pass(ledger, book, request, now_ns, shard).run(on_commit)


class _Pass:
    def __init__(
        self, ledger: Ledger, book: Book, request: CloseRequest, now_ns: int, shard: Shard = WHOLE_BOOK
    ) -> None:
        self._ledger, self._book, self._request, self._now_ns, self._shard = ledger, book, request, now_ns, shard
        self._prints, self._batch, self._report = Fingerprints(book), Batch(), CloseReport()
        own = dict.fromkeys(filter(shard.has, book.indices), date.max)
        with ledger.writing() as connection:
            resumed = resume(connection, book, own, feed_on_demand(ledger, FEED_DAYS_KEPT))
            self._withdrawn = reading.withdrawn_versions(connection)
            self._heads = {index: head for index, head in reading.heads(connection).items() if index in own}
        self._series, self._suspects = resumed.series, Suspects(ledger, self._prints, self._heads, shard)
        self._chosen = sorted(filter(shard.has, chosen_indices(book, request.indices)))
        last_closed = {index: self._heads[index].day if index in self._heads else None for index in self._chosen}
        self._suspects.mark(resumed.feed, compared_after(book, last_closed))

    def run(self, on_commit: Callable[[], None] = lambda: None) -> CloseReport:
        report, stopped = self._report, stopped_indices(self._book, self._request.indices)
        report.failures += (failure for failure in stopped if self._shard.has(failure.index_id))
        report.notices.warn(*self._book.warnings, *self._suspects.confirm())
        # Day by day across indices, so that they share the market's answers about each day.
        queue = [(date.min, index) for index in self._chosen]
        while queue:
            day, group = queue[0][0], list[IndexHistory]()
            while queue and queue[0][0] == day and len(group) < min(self._room(), _SIDE_BY_SIDE):
                group.append(self._series[heapq.heappop(queue)[1]])
            for record in self._step(group):
                heapq.heappush(queue, (record.day, record.index))
            if self._room() <= 0:
                self._commit()
                on_commit()
        self._commit()
        report.latest = {index: series.last for index, series in self._series.items() if series.last}
        return report

    def _room(self) -> int:
        return CLOSES_PER_TRANSACTION - max(len(self._batch.closes), len(self._batch.heads))

    def _step(self, group: Sequence[IndexHistory]) -> list[CloseRecord]:
        """Close each series' next day, if it is wanted and can be closed.

        Each stage is done for them all before the next, while the processor still has its code at hand.
        """
        _roll_all(group)
        for series in group:
            if series.last and series.index.id not in self._report.closed:
                # The book may have changed since these were written.
                self._add_opening_files(series, series.last, self._heads[series.index.id])
        closing = [(series, calculated) for series in group if (calculated := self._calculate(series))]
        records = [self._accept(*each) for each in closing]
        _roll_all([series for series, _ in closing])
        for (series, calculated), record in zip(closing, records, strict=True):
            self._batch.items.append(closing_file(record))
            changed_from = self._heads[record.index].changed_from if calculated.rolled else None
            head = Head(record.day, self._prints.rules(series.index, record.day), "", changed_from)
            self._add_opening_files(series, record, head)
        for series, calculated in closing:
            index, rolled = series.index, calculated.rolled
            if rolled and (traded := realised_turnover(index, rolled, series.market)) is not None:
                self._report.turnover.append((index.id, rolled.opened.previous.day, traded))
            self._report.notices.add(index, calculated.verdict, rolled, series.market)
        return records

    def _calculate(self, series: IndexHistory) -> Calculated | None:
        day = None
        try:
            day = series.next_day()
            if not self._is_ready(series, day):
                return None
            if series.last and not self._request.force:
                self._require_composition(series, series.last.day)
            calculated = series.calculate()
            if calculated.verdict.lacks_prices and not self._request.force:
                raise calculated.verdict.refusal()
        except INDEX_ERRORS as error:
            self._fail(series, day, error)
            return None
        return calculated

    def _accept(self, series: IndexHistory, calculated: Calculated) -> CloseRecord:
        index, day = series.index.id, calculated.record.day
        record = replace(calculated.record, version=self._withdrawn.get((index, day), 0) + 1)
        self._batch.closes.append(record)
        self._batch.items += announcements(self._book, record, series.last)
        self._report.closed.setdefault(index, []).append(day)
        series.advance(record)
        return record

    def _require_composition(self, series: IndexHistory, closed: date) -> None:
        if days := first_unmet_review(self._book, series.index, closed - ONE_DAY, closed):
            raise unmet_review_error(series.index, days)

    def _is_ready(self, series: IndexHistory, day: date) -> bool:
        request, members = self._request, series.next_members()
        if request.through and day > request.through:
            return False
        ended_ns, due_ns = closing_times(series.index, members, day, self._book)
        if request.through is None and self._now_ns < due_ns:
            self._report.next_due_ns = min(self._report.next_due_ns, due_ns)
            return False
        if self._now_ns < ended_ns and not request.force:
            raise CalculationError(
                f"the day has not ended: it ends at {format_instant(whole_second(ended_ns))}. "
                "Wait, or close it early with --force"
            )
        return True

    def _fail(self, series: IndexHistory, day: date | None, error: Exception) -> None:
        """Trouble with a day that was not asked for is only a warning, but it will keep the index from opening."""
        index, through = series.index.id, self._request.through
        beyond = day > through if day and through else bool(through and series.last and series.last.day >= through)
        if beyond:
            self._report.notices.warn(f"{index} cannot open on {day or 'its next day'}: {error}")
        else:
            self._report.failures.append(IndexFailure(index, day, str(error)))

    def _add_opening_files(self, series: IndexHistory, record: CloseRecord, head: Head) -> None:
        digest, items = opening_files(series, record, head.files)
        if items:
            self._batch.items += items
            self._batch.heads[record.index] = self._heads[record.index] = head._replace(files=digest)

    def _commit(self) -> None:
        batch, self._batch = self._batch, Batch()
        if batch.heads:
            with self._ledger.writing() as connection:
                batch.heads = self._suspects.up_to_date(connection, batch.heads)
                write_batch(connection, batch, entry_of("close", self._now_ns, forced=self._request.force))


def _roll_all(group: Sequence[IndexHistory]) -> None:
    for series in group:
        with suppress(*INDEX_ERRORS):  # it is reported when the roll is needed
            series.rolled()
