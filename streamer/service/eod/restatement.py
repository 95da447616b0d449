"""Restatement: a new version of each closed day that the corrected inputs change."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from streamer.eod.market import Market
from streamer.eod.verdict import MOST_UNPRICED
from streamer.ledger import reading
from streamer.ledger.database import Ledger
from streamer.ledger.feed import feed_on_demand
from streamer.ledger.records import Batch, CloseRecord, EntryKind, Head, Withdrawal
from streamer.ledger.writing import add_entry, write_batch, write_heads
from streamer.model.book import Book
from streamer.model.calendars import ONE_DAY
from streamer.model.currencies import major_unit
from streamer.model.definitions import IndexDefinition
from streamer.model.errors import CalculationError, LedgerError
from streamer.service.eod.changed_inputs import Suspects
from streamer.service.eod.feed_window import compared_after
from streamer.service.eod.files import closing_file, opening_files, removals
from streamer.service.eod.fingerprints import Fingerprints
from streamer.service.eod.history import INDEX_ERRORS, IndexHistory, resume
from streamer.service.eod.messages import announcements, withdrawals
from streamer.service.eod.notices import Notices
from streamer.service.eod.operator import IndexFailure, chosen_indices, entry_of, stopped_indices
from streamer.service.eod.recalculation import Comparison, recalculate
from streamer.service.eod.records import same_level
from streamer.service.eod.stored import requoting_advice

_NEAR_THE_RATE = 0.1  # how far a day's move may be from an exchange rate, and be taken for a change of currency


@dataclass(frozen=True)
class RestateRequest:
    first: date
    reason: str = ""
    by: str = ""
    indices: Sequence[str] = ()
    dry_run: bool = False
    approve: bool = False
    decline: bool = False  # record that the published figures stand
    force: bool = False


@dataclass(frozen=True)
class Difference:
    """One ticker on one day. A side is `None` if it has no such level."""

    day: date
    ticker: str
    old: str | None
    new: str | None
    change_bp: float | None
    flagged: bool


@dataclass
class RestateReport:
    differences: list[Difference] = field(default_factory=list)
    days: dict[str, int] = field(default_factory=dict)  # by index: how many were restated or declined, or would be
    failures: list[IndexFailure] = field(default_factory=list)
    notices: Notices = field(default_factory=Notices)


def restate(ledger: Ledger, book: Book, request: RestateRequest, now_ns: int) -> RestateReport:
    """Each index is one transaction. Unless it is a dry run, the caller holds the ledger's exclusive lock."""
    chosen, report, prints = chosen_indices(book, request.indices), RestateReport(), Fingerprints(book)
    report.notices.warn(*book.warnings)
    report.failures += stopped_indices(book, request.indices)
    with ledger.reading() as connection:
        heads = reading.heads(connection) if connection else {}
        if connection is None or not heads:
            raise LedgerError(f"the ledger {ledger} has no close to restate. Close some days with `streamer eod`")
        heads = {index: heads[index] for index in chosen if index in heads}
        days = {index: min(request.first, head.day + ONE_DAY) for index, head in heads.items()}
        resumed, withdrawn = (
            resume(connection, book, days, feed_on_demand(ledger)),
            reading.withdrawn_versions(connection),
        )
    suspects = Suspects(ledger, prints, heads)
    if heads and not request.dry_run:
        starts = {index: series.last.day if series.last else None for index, series in resumed.series.items()}
        suspects.mark(resumed.feed, compared_after(book, starts))
    for index, series in resumed.series.items():
        plan = _Plan(series, request, withdrawn)
        try:
            plan.make(ledger, heads[index], prints)
        except INDEX_ERRORS as error:
            if not request.decline:
                report.failures.append(IndexFailure(index, plan.failing_day(), str(error)))
                continue
            # The published figures may stand even where the book can no longer give any.
            plan.changed_days.append(plan.failing_day() or request.first)
        report.differences += plan.differences
        report.notices.merge(plan.notices)
        if plan.changed_days:
            if not _is_allowed(plan, heads[index].day, report):
                continue
            report.days[index] = len(plan.changed_days)
        # With no day changed, the files about the next opening may still be out of date.
        if not request.dry_run and (plan.changed_days or (plan.batch.items and not request.decline)):
            heads[index] = _commit(ledger, plan, heads[index], now_ns)
    if not request.dry_run:
        report.notices.warn(*suspects.confirm(passed_over={failure.index_id for failure in report.failures}))
    report.differences.sort(key=lambda difference: (difference.day, difference.ticker))
    return report


class _Plan:
    """What restating one index would write."""

    def __init__(
        self, series: IndexHistory, request: RestateRequest, withdrawn: Mapping[tuple[str, date], int]
    ) -> None:
        self.series, self.request, self._withdrawn = series, request, withdrawn
        self.batch = Batch()
        self.changed_days: list[date] = []
        self.differences: list[Difference] = []
        self.notices = Notices()

    def make(self, ledger: Ledger, head: Head, prints: Fingerprints) -> None:
        series, index = self.series, self.series.index
        for comparison in recalculate(ledger, series, head.day):
            if comparison.differs:
                self.changed_days.append(comparison.day)
                self.differences += _differences(index, comparison)
            if comparison.new and self.changed_days and series.last:
                self.batch.items += opening_files(series, series.last)[1]
            if comparison.differs:
                self._add_version(comparison)
        if series.last is None:
            raise CalculationError(f"base_date is now after its last close, {head.day}. Give the new index a new id")
        digest, items = opening_files(series, series.last, "" if self.changed_days else head.files)
        self.batch.items += items
        self.batch.heads[index.id] = Head(series.last.day, prints.rules(index, series.last.day), digest)

    def failing_day(self) -> date | None:
        try:
            return self.series.next_day()
        except INDEX_ERRORS:
            return None

    def _add_version(self, comparison: Comparison) -> None:
        series, old, new, batch = self.series, comparison.old, comparison.new, self.batch
        book, index, reason = series.market.book, series.index.id, self.request.reason
        version = (old.version if old else self._withdrawn.get((index, comparison.day), 0)) + 1
        if new:
            was_forced = old is not None and old.valuation.unpriced > MOST_UNPRICED
            if new.verdict.lacks_prices and not (was_forced or self.request.force or self.request.decline):
                raise new.verdict.refusal()
            if old and not (self.request.force or self.request.decline):
                _refuse_requoting(old, new.record, series.market)
            record = replace(new.record, version=version)
            batch.closes.append(record)
            batch.items += (closing_file(record), *announcements(book, record, series.last, old, reason))
            self.notices.add(series.index, new.verdict, new.rolled, series.market)
            series.advance(record)
        elif old:
            batch.withdrawals.append(Withdrawal(index, old.day, version, old.currency))
            batch.items += (*removals(index, old.day), *withdrawals(book, old, version, reason))


def _refuse_requoting(old: CloseRecord, new: CloseRecord, market: Market) -> None:
    """A currency that was wrong all along is restated. One that has changed shows as a step in the member's closes."""
    if old.members.currencies == new.members.currencies:
        return
    book, quoted = market.book, dict(zip(old.members.symbols, old.members.currencies, strict=True))
    for symbol, now, price in zip(new.members.symbols, new.members.currencies, new.valuation.prices, strict=True):
        if major_unit(then := quoted.get(symbol, now)) == major_unit(now):
            continue
        latest, step = price, market.convert(then, now, new.day)
        for day in sorted(day for day in book.closes if day > new.day):
            for close in book.closes[day].prices[book.closes[day].members == book.instruments.position[symbol]]:
                if (
                    abs(close / latest / step - 1) < min(abs(close / latest - 1) / 2, _NEAR_THE_RATE)
                    and abs(step - 1) > _NEAR_THE_RATE
                ):
                    raise CalculationError(
                        f"the closes of {symbol} move from {then} to {now} only on {day}, so this would misread the "
                        "earlier ones. "
                        f"{requoting_advice(then, now)}"
                    )
                latest = close


def _differences(index: IndexDefinition, comparison: Comparison) -> Iterator[Difference]:
    sides: list[CloseRecord | None] = [comparison.old, comparison.new.record if comparison.new else None]
    olds, news = ({level.ticker: level for level in record.levels} if record else {} for record in sides)
    threshold = index.restatement.flag_above_bp
    for ticker in olds | news:
        old, new = olds.get(ticker), news.get(ticker)
        if not (old and new and same_level(old, new)):
            change_bp = (new.level / old.level - 1) * 10_000 if old and new and old.level else None
            flagged = threshold is not None and change_bp is not None and round(abs(change_bp), 6) > threshold
            published = (level.published if level else None for level in (old, new))
            yield Difference(comparison.day, ticker, next(published), next(published), change_bp, flagged)


def _is_allowed(plan: _Plan, last_closed: date, report: RestateReport) -> bool:
    index, request, first = plan.series.index, plan.request, plan.changed_days[0]
    policy, age = index.restatement, (last_closed - first).days
    if policy.approve_after_days is None or request.approve or request.decline:
        return True
    if policy.days == "business":
        age = len(plan.series.market.book.calendars.sessions(index.calendar, first + ONE_DAY, last_closed))
    if age <= policy.approve_after_days:
        return True
    cause = (
        f"the error is {age} {policy.days} days older than the last close, and its policy corrects up to "
        f"{policy.approve_after_days}. Restating it needs --approve; --decline records that the figures stand"
    )
    if request.dry_run:
        report.notices.warn(f"{index.id}, {first}: {cause}")
    else:
        report.failures.append(IndexFailure(index.id, first, cause))
    return request.dry_run


def _commit(ledger: Ledger, plan: _Plan, old: Head, now_ns: int) -> Head:
    request, index = plan.request, plan.series.index.id
    # A mark from before `--from` stays until those days have been looked at.
    earlier = old.changed_from if old.changed_from and old.changed_from < request.first else None
    head = (old if request.decline else plan.batch.heads[index])._replace(changed_from=earlier)
    kind: EntryKind = "declined" if request.decline else "restatement"
    reason = f"{index} from {plan.changed_days[0]}: {request.reason}" if request.decline else request.reason
    entry = entry_of(kind, now_ns, by=request.by, reason=reason, approved=request.approve, forced=request.force)
    with ledger.writing() as connection:
        if request.decline:
            add_entry(connection, entry)
            write_heads(connection, {index: head})
        else:
            write_batch(connection, replace(plan.batch, heads={index: head}), entry)
    return head
