"""An index's review days, given who its members are."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from streamer.model.book import Book, Composition
from streamer.model.calendars import ONE_DAY
from streamer.model.definitions import IndexDefinition
from streamer.model.errors import CalculationError, CalendarError, Fault, InputError
from streamer.review.membership import composition_before, members_on
from streamer.review.schedule import ReviewDays, Timetable

# How far from its scheduled day a rebalance that waited for exchanges is looked for.
LONGEST_WAIT = timedelta(days=14)
_DAYS_NAMED = 3


def definition_file(book: Book, index: IndexDefinition) -> Path:
    return book.folder / "indices" / f"{index.id}.toml"


def timetable_of(book: Book, index: IndexDefinition) -> Timetable:
    if not (index.review and index.review.schedule):
        remedy = "Add one; docs/reviews.md lists its settings."
        raise InputError(Fault(str(definition_file(book, index)), None, "has no [review.schedule]", remedy))
    return Timetable(index.review.schedule, index.calendar, book.calendars)


def rebalances(book: Book, index: IndexDefinition, first: date, last: date) -> list[ReviewDays]:
    """The reviews that take effect from `first` to `last`, moved for the members that the book knows of."""
    moved = []
    for days in timetable_of(book, index).reviews("rebalance", first - LONGEST_WAIT, last):
        if days.rebalance < index.base_date:
            # Before its first composition, an index is taken to have had those members.
            joining = next(iter(book.compositions.get(index.id, ())), None)
        else:
            joining = applied_composition(book, index, days)
        moved.append(moved_for_members(book, index, days, _exchanges(book, joining)))
    return [days for days in moved if first <= days.rebalance <= last]


def moved_for_members(book: Book, index: IndexDefinition, days: ReviewDays, joining: Collection[str]) -> ReviewDays:
    """Wait, if the schedule says so, for the exchanges of the existing members and for those `joining`."""
    timetable = timetable_of(book, index)
    if not timetable.schedule.wait_for_exchanges:
        return days
    exchanges, instruments = set(joining), book.instruments
    if held := composition_before(book, index, days.rebalance):
        members = members_on(book, index, held, days.rebalance)
        exchanges |= {instruments.exchanges[instruments.position[symbol]] for symbol in members}
    return replace(days, rebalance=timetable.when_exchanges_trade(days.rebalance, exchanges))


def applied_composition(book: Book, index: IndexDefinition, days: ReviewDays) -> Composition | None:
    """The book's composition for a review: on its scheduled day, or as much later as its members made it wait."""
    first = next((each for each in book.compositions.get(index.id, ()) if each.date >= days.rebalance), None)
    if first and first.date <= days.rebalance + LONGEST_WAIT:
        moved = moved_for_members(book, index, days, _exchanges(book, first))
        return first if first.date <= moved.rebalance else None
    return None


def _exchanges(book: Book, composition: Composition | None) -> set[str]:
    return {book.instruments.exchanges[member] for member in composition.members.tolist()} if composition else set()


def missing_compositions(book: Book, through: date) -> list[Fault]:
    """A warning for each index that has a scheduled rebalance, up to `through`, with no composition."""
    return [fault for index in book.indices.values() if (fault := missing_composition(book, index, through))]


def missing_composition(book: Book, index: IndexDefinition, through: date) -> Fault | None:
    if not (index.review and index.review.schedule and index.id in book.compositions):
        return None
    try:
        due = rebalances(book, index, index.base_date + ONE_DAY, through)
    except (CalendarError, CalculationError) as error:
        cause, _, remedy = str(error).partition(". ")
        return Fault(str(definition_file(book, index)), None, f"its schedule cannot be followed: {cause}", f"{remedy}.")
    file, dated = str(book.folder / "compositions.csv"), {each.date: each for each in book.compositions[index.id]}
    if not (missing := [days for days in due if days.rebalance not in dated]):
        return _provisional(index, file, due[-1], dated[due[-1].rebalance]) if due else None
    named = ", ".join(str(days.rebalance) for days in missing)
    if len(missing) > _DAYS_NAMED:
        named = f"{len(missing)} days from {missing[0].rebalance} to {missing[-1].rebalance}"
    outcome = "`eod` goes no further" if index.review.schedule.required else "keeps its old holding"
    cause = f"{index.id} has no composition for its scheduled rebalance on {named}, and {outcome}"
    return Fault(file, None, cause, _how_to_review(index, missing[0]))


def first_unmet_review(book: Book, index: IndexDefinition, after: date, through: date) -> ReviewDays | None:
    """In that span, the first rebalance that the definition requires, and that the book has no composition near."""
    if not (index.review and index.review.schedule and index.review.schedule.required):
        return None
    # One that an operator has moved by a few days still counts.
    dates = [each.date for each in book.compositions[index.id][1:]]
    due = rebalances(book, index, max(after, index.base_date) + ONE_DAY, through)
    unmet = (days for days in due if not any(abs(day - days.rebalance) <= LONGEST_WAIT for day in dates))
    return next(unmet, None)


def unmet_review_error(index: IndexDefinition, days: ReviewDays) -> CalculationError:
    return CalculationError(
        f"its scheduled rebalance on {days.rebalance} has no composition. {_how_to_review(index, days)}".rstrip(".")
    )


def _how_to_review(index: IndexDefinition, days: ReviewDays) -> str:
    return (
        f"Run `streamer review {index.id} --date {days.selection} --apply`, "
        f"or `streamer backtest {index.id} --apply` for every review so far."
    )


def _provisional(index: IndexDefinition, file: str, days: ReviewDays, composition: Composition) -> Fault | None:
    """A review that is weighted at its fixing, and was applied before it, is fixed on its selection day instead."""
    is_early = composition.fixing == days.selection < days.fixed_on
    if not (is_early and index.review and index.review.weighting.at == "fixing"):
        return None
    cause = f"the weights of {index.id} for {days.rebalance} are provisional, from before its fixing day"
    remedy = f"Once closes.csv has that day, apply the review of {days.selection} again with --replace."
    return Fault(file, None, cause, remedy)
