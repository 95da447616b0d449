"""Refuses an import that would leave the book with both an action and closes that are adjusted for it."""

import numpy as np

from streamer.model.errors import Fault
from streamer.model.times import from_day_number
from streamer.service.importing.adjustments import hides_split, shows_dividend_adjustment, shows_split
from streamer.service.importing.draft import Draft
from streamer.service.importing.events import Events
from streamer.service.importing.securities import Security
from streamer.service.importing.series import ADJUSTED_FOR_DIVIDENDS, SeriesTable

_TOGETHER = "Import this file together with all of its symbol's prices and dividends, and add --replace."


def refuse_double_counts(draft: Draft, closes: SeriesTable, events: Events, security: Security) -> None:
    for fault in (_split_twice(draft, closes, events, security), _dividend_twice(closes, events, security)):
        if fault:
            draft.report.faults.add(fault)


def _split_twice(draft: Draft, closes: SeriesTable, events: Events, security: Security) -> Fault | None:
    for day, split in events.of(security, "split").items():
        series, stored = (security.quoted_as_on(day).closes(closes, stored=each) for each in (False, True))
        at, is_new = int(np.searchsorted(series["day"], day)), not split.book_lines
        if not 0 < at < len(series) or not (is_new or (series["row"][at - 1 : at + 1] < 0).any()):
            continue
        named = f"the split of {security.symbol} on {from_day_number(day)}"
        # What the book has from before the split, and these files do not give again.
        left = (series["file"][:at] < 0).any() or any(
            each < day and not dividend.is_given for each, dividend in events.of(security, "dividend").items()
        )
        if is_new and left and hides_split(stored["day"], stored["value"], day, split.size):
            cause = f"the book's figures seem to be adjusted for {named}, which would count twice"
            return Fault(split.file, split.line, cause, _TOGETHER)
        if (is_shown := shows_split(series["day"], series["value"], day, split.size)) is False:
            before, after = series["value"][at - 1 : at + 1]
            cause = f"the closes go from {before:g} to {after:g} at {named}, so they seem adjusted for it already"
            remedy = "Check its date and ratio. If the closes are adjusted ones, import them with --adjusted splits."
            return Fault(split.file, split.line, cause, remedy)
        if is_new and is_shown is None and (series["file"][at - 1 : at + 1] < 0).all():
            remark = "the book's closes are taken to be as traded. If they are adjusted for this split, it counts twice"
            draft.report.warn(f"{remark}. Then import the prices and the splits together, with --replace", named)
    return None


def _dividend_twice(closes: SeriesTable, events: Events, security: Security) -> Fault | None:
    series = security.closes(closes)
    from_book = {}
    for day, dividend in events.of(security, "dividend").items():
        at = int(np.searchsorted(series["day"], day))
        if not dividend.book_lines and 0 < at < len(series) and series["file"][at - 1] < 0:
            from_book[day] = bool((series["note"][at - 1 : at + 1] == ADJUSTED_FOR_DIVIDENDS).all())
    is_adjusted = shows_dividend_adjustment(series["day"], series["value"], list(from_book))
    if not (any(from_book.values()) if is_adjusted is None else is_adjusted):
        return None
    dividend = events.of(security, "dividend")[day := max(from_book, key=lambda each: (from_book[each], each))]
    cause = f"the book's closes of {security.symbol} are adjusted for the dividend on {from_day_number(day)} already"
    return Fault(dividend.file, dividend.line, cause, _TOGETHER)
