"""Turns one symbol's downloads into closes and actions as they were on the day, so that nothing counts twice."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from streamer.book.downloads.prices import History, Rows
from streamer.model.arrays import Floats, Ints
from streamer.model.errors import Fault
from streamer.model.times import day_number, from_day_number
from streamer.service.importing import adjustments
from streamer.service.importing.adjustments import (
    hides_split,
    nearest_closes,
    shows_dividend_adjustment,
    shows_split,
    split_factors,
)
from streamer.service.importing.draft import Draft
from streamer.service.importing.events import Event, Events, Kind, exact_ratio
from streamer.service.importing.securities import Security
from streamer.service.importing.series import ADJUSTED_FOR_DIVIDENDS, SeriesTable, points

_ASSUMED = {
    "none": "the closes are as traded. Splits and dividends must come from elsewhere",
    "unknown": "the closes are as traded, unless they show otherwise. If they are not, give --adjusted",
    "splits": "the figures are adjusted for splits. That is undone for each split in the files or in actions.csv. "
    "Any other stays in the closes, so do not add it by hand",
    "dividends": "the closes are adjusted for splits and dividends. That is undone for each one in the files or in "
    "actions.csv",
}
_STILL_ADJUSTED = (
    "the closes are adjusted for dividends that the files do not list, so a price index of them includes those. "
    "For closes as traded, import the dividends with them, or use yfinance with auto_adjust=False and actions=True"
)
_ADJUSTED_LATER = (
    "the last closes are not in whole cents, so they may still be adjusted for dividends after the file's last day. "
    "Download up to today, or with auto_adjust=False"
)
_CHANGES_WITH_DIVIDENDS = "A source that adjusts for dividends changes all earlier closes at each new one."


@dataclass
class Restorer:
    draft: Draft
    closes: SeriesTable
    events: Events
    security: Security
    histories: Sequence[History]
    today: date

    @property
    def symbol(self) -> str:
        return self.security.symbol

    def run(self) -> None:
        """Splits come first, since dividends are adjusted for them, and closes for both."""
        for history in self.histories:
            rows = history.having("split")
            rows = rows[rows["split"] != 1]
            self._merge_events(history, "split", rows, np.array([exact_ratio(ratio) for ratio in rows["split"]]), {})
        priced = [history for history in self.histories if len(history.having("close"))]
        for history in self.histories:
            if history not in priced and len(rows := history.having("dividend")):
                self._merge_dividends(history, self._splits_in_dividends(history, rows))
        # The latest download goes first, so that an earlier one has its closes to be compared with.
        for history in sorted(priced, key=lambda history: -history.rows["day"][-1]):
            self._merge_closes(history)

    def _merge_events(self, history: History, kind: Kind, rows: Rows, sizes: Floats, slack: dict[int, float]) -> None:
        given: dict[int, Event] = {}
        for row, size in zip(rows, sizes.tolist(), strict=True):
            event = Event(size, history.files[row["file"]], int(row["line"]), is_given=True)
            if (first := given.setdefault(int(row["day"]), event)).size != size:
                cause = f"{self.symbol} has another {kind} on the same day, on line {first.line}"
                self.draft.report.faults.add(history.fault(row, cause, "Keep one row, with their total."))
        self.events.merge(self.security, kind, given, slack)

    def _merge_dividends(self, history: History, splits: dict[int, float]) -> None:
        rows = history.having("dividend")
        factors = split_factors(rows["day"], splits)
        slack = np.where(factors == 1, 0, factors * adjustments.rounding_of(rows["dividend"], 3))
        amounts = np.where(factors == 1, rows["dividend"], adjustments.tidied(rows["dividend"] * factors, digits=6))
        self._merge_events(history, "dividend", rows, amounts, dict(zip(rows["day"].tolist(), slack, strict=True)))

    def _splits_in_dividends(self, history: History, rows: Rows) -> dict[int, float]:
        """A list of dividends is taken to be a fresh download, unless the book's own amounts show it to be older."""
        if history.adjusted == "none":
            return {}
        self.draft.report.assume(f"{history.layout.name}: {_ASSUMED['splits']}", self.symbol)
        splits = {
            day: ratio for day, ratio in self.events.splits(self.security).items() if day <= day_number(self.today)
        }
        alike = self.security.quoted_as_on(rows["day"][-1])
        known, stored = self.events.of(alike, "dividend"), alike.closes(self.closes, stored=True)
        # The book's amounts say nothing of a split that its own figures are still adjusted for.
        hidden = (day for day, ratio in splits.items() if hides_split(stored["day"], stored["value"], day, ratio))
        earliest = max([int(rows["day"][-1]), *hidden])
        for row in (row for row in rows[::-1] if int(row["day"]) in known):
            if (amount := known[int(row["day"])].size) > 0:
                return _best_fit(splits, earliest, int(row["day"]), amount / row["dividend"])
        return splits

    def _splits_in_closes(self, history: History, days: Ints, closes: Floats) -> dict[int, float]:
        """The splits that the closes are adjusted for."""
        if history.adjusted == "none":
            return {}
        usual, splits = history.adjusted != "unknown", self.events.splits(self.security)
        found: dict[int, float] = {}
        for day, ratio in splits.items():
            if days[0] < day <= days[-1]:
                is_shown = shows_split(days, closes, day, ratio)
                if is_shown == usual:
                    remark = "the closes are as traded" if usual else "the closes are adjusted for it, which is undone"
                    self.draft.report.warn(f"by their move at this split, {remark}", self._named(day))
                if (not is_shown) if is_shown is not None else (usual or bool(found)):
                    found[day] = ratio
        return self._with_later_splits(found, days, closes) if usual or found else found

    def _with_later_splits(self, found: dict[int, float], days: Ints, closes: Floats) -> dict[int, float]:
        """A file is adjusted for a split after its last day only if it was downloaded after that split."""
        splits, known = self.events.splits(self.security), self.security.quoted_as_on(days[-1]).closes(self.closes)
        later = {day: ratio for day, ratio in splits.items() if days[-1] < day <= day_number(self.today)}
        if later and (nearest := nearest_closes(days, known["day"])):
            at, other = nearest[0], known[nearest[1]]
            own, others = split_factors(np.array([days[at], other["day"]]), splits)
            return _best_fit(found | later, int(days[-1]), int(days[at]), other["value"] * own / others / closes[at])
        # A list of splits is taken to have been downloaded with the prices.
        lists = (each.having("split")["day"] for each in self.histories if not len(each.having("close")))
        through = max((int(day) for listed in lists for day in listed), default=0)
        for day in later:
            when = "after" if day <= through else "before"
            remark = f"the prices end before this split, and are taken as downloaded {when} it"
            self.draft.report.warn(remark, self._named(day))
        return found | {day: ratio for day, ratio in later.items() if day <= through}

    def _merge_closes(self, history: History) -> None:
        rows, report = history.having("close"), self.draft.report
        days, given = rows["day"].astype(np.int64), rows["close"]
        splits = self._splits_in_closes(history, days, given)
        factors = split_factors(days, splits)
        self._merge_dividends(history, splits)
        closes, is_adjusted = self._without_dividends(history, days, given * factors)
        is_restored = closes != given
        # Single precision leaves noise in the eighth digit, which is no part of the price.
        is_noisy = history.layout.adjusted in ("splits", "dividends") or (given.astype(np.float32) == given).all()
        new = points(
            days, np.where(is_restored | is_noisy, adjustments.tidied(closes), given), rows["file"], rows["line"]
        )
        new["volume"] = np.round(rows["volume"] / factors)
        if is_adjusted and not any(each.lists_dividends for each in self.histories):
            new["note"] = ADJUSTED_FOR_DIVIDENDS
            report.warn(_STILL_ADJUSTED, self.symbol)
        slack = np.where(is_restored, closes / given * adjustments.rounding_of(given, 2), 0)
        for span in self.security.spans:
            if (own := span.has(days)).any():
                self.closes.merge(
                    span.symbol, new[own], slack[own], history.files, _CHANGES_WITH_DIVIDENDS * is_adjusted
                )
        report.assume(f"{history.layout.name}: {_ASSUMED[history.adjusted]}", self.symbol)

    def _without_dividends(self, history: History, days: Ints, closes: Floats) -> tuple[Floats, bool]:
        """The closes with any adjustment for known dividends undone, and whether their source makes one."""
        if history.adjusted in ("none", "splits"):
            return closes, False
        report, usual = self.draft.report, history.adjusted == "dividends"
        dividends = {
            day: each for day, each in self.events.of(self.security, "dividend").items() if days[0] < day <= days[-1]
        }
        is_adjusted = None if history.stated else shows_dividend_adjustment(days, closes, list(dividends))
        if is_adjusted is None:
            is_adjusted = usual
        elif is_adjusted != usual:
            remark = (
                "in fractions of a cent before a dividend, so they are"
                if is_adjusted
                else "in whole cents, so they are not"
            )
            report.warn(
                f"the closes are {remark} taken to be adjusted for dividends. To settle it, give --adjusted",
                self.symbol,
            )
        if not is_adjusted:
            return closes, False
        for event in (event for event in dividends.values() if math.isnan(event.size)):
            cause = f"the closes of {self.symbol} are adjusted for this dividend, which is in another currency"
            report.faults.add(
                Fault(event.file, event.line, cause, "Download closes that are not adjusted for dividends.")
            )
            return closes, True
        last = closes[days >= max(dividends, default=days[0])]
        if history.lists_dividends and last.min() > 1 and adjustments.in_whole_cents(last).mean() < 0.5:
            report.warn(_ADJUSTED_LATER, self.symbol)
        splits = self.events.splits(self.security)
        factors, per_share = split_factors(days, splits), split_factors(np.array(list(dividends), np.int64), splits)
        amounts = {day: event.size / factor for (day, event), factor in zip(dividends.items(), per_share, strict=True)}
        restored = adjustments.without_dividend_adjustment(days, closes / factors, amounts) * factors
        return np.where(days < max(dividends, default=days[0]), restored, closes), True

    def _named(self, day: int) -> str:
        return f"{self.symbol} on {from_day_number(day)}"


def _best_fit(splits: dict[int, float], last_day: int, day: int, factor: float) -> dict[int, float]:
    """The splits up to some day of download, no earlier than `last_day`, that come nearest to `factor` on `day`."""
    downloads = [last_day, *(each for each in splits if each > last_day)]
    choices = [{each: ratio for each, ratio in splits.items() if each <= through} for through in downloads]
    return min(choices, key=lambda chosen: abs(math.log(split_factors(np.array([day]), chosen)[0] / factor)))
