"""Merges the files' splits and dividends with the book's actions, so that each is in the book once."""

import math
from dataclasses import dataclass
from typing import Literal

from streamer.book.actions import TWIN_SPAN, read_actions
from streamer.book.faults import Faults
from streamer.book.toml_files import read_definitions
from streamer.book.writing import Cell
from streamer.model.actions import ACTION_TYPES, Action, Terms
from streamer.model.book import Instruments
from streamer.model.currencies import major_unit
from streamer.model.errors import Fault
from streamer.model.times import day_number, from_day_number
from streamer.service.importing.draft import Draft
from streamer.service.importing.securities import Securities, Security

Kind = Literal["split", "dividend"]
_KINDS: dict[str, Kind] = {"split": "split", "dividend": "dividend", "special_dividend": "dividend"}
# Yahoo adjusts for these as it does for a split, and lists them among its splits.
_LIKE_A_SPLIT = ("spin_off", "rights", "stock_and_rights", "distribution")
# Sources round a dividend to three decimals, and a ratio such as 1 for 3 to four.
_SAME = {"split": 0.001, "dividend": 0.005}


@dataclass
class Event:
    """A split's new shares for one held, or all the cash that one share gets on an ex-date, in its quote currency."""

    size: float  # NaN for a dividend that the book has in another currency
    file: str
    line: int
    book_lines: tuple[int, ...] = ()  # its rows in actions.csv
    is_given: bool = False  # by the files being imported


class Events:
    def __init__(self, draft: Draft, instruments: Instruments) -> None:
        self._draft, self._table = draft, draft.tables["actions"]
        self._events: dict[tuple[str, Kind], dict[int, Event]] = {}
        self._like_splits: dict[tuple[str, int], Action] = {}
        self._faulty: dict[str, Fault] = {}
        actions: tuple[Action, ...] = ()
        if self._table.exists:
            faults, ids = Faults(), read_definitions(draft.folder, Faults())[1]
            actions = read_actions(self._table.path, instruments, faults, draft.settings.tables, ids)
            faults.raise_if_any()
        self.securities = Securities(instruments, actions)
        for action in actions:
            self._enter(action)

    def of(self, security: Security, kind: Kind) -> dict[int, Event]:
        """By ex-date, as a day number."""
        filed = ((span, self._filed(span.symbol, kind)) for span in security.spans)
        return {day: event for span, events in filed for day, event in events.items() if span.first <= day < span.end}

    def splits(self, security: Security) -> dict[int, float]:
        return {day: event.size for day, event in sorted(self.of(security, "split").items())}

    def fault_of(self, security: Security) -> Fault | None:
        """A row of the book that cannot be read, and so may be any split or dividend."""
        return next((self._faulty[span.symbol] for span in security.spans if span.symbol in self._faulty), None)

    def merge(self, security: Security, kind: Kind, given: dict[int, Event], slack: dict[int, float]) -> None:
        """One download's events. The same one may be in the book, or in another file, on a nearby day."""
        known, symbol = self.of(security, kind), security.symbol
        unmatched = known.keys() - given.keys()
        for day, event in given.items():

            def is_same(other: Event, event: Event = event, day: int = day) -> bool:
                return not abs(other.size - event.size) > _SAME[kind] * event.size + slack.get(day, 0)

            twins = (each for each in unmatched if abs(each - day) <= TWIN_SPAN.days and is_same(known[each]))
            other_day = day if day in known else next(twins, None)
            if other_day is None:
                self._filed(security.on(day).symbol, kind)[day] = event
            elif other_day == day and is_same(known[day]):
                known[day].is_given = True
            else:
                other = self._filed(security.on(other_day).symbol, kind).pop(other_day)
                unmatched.discard(other_day)
                self._filed(security.on(day).symbol, kind)[day] = event
                cause = (
                    f"the {kind} of {symbol} on {from_day_number(day)} comes to {event.size:g}, "
                    f"but {other.file}, line {other.line}, has {other.size:g} on {from_day_number(other_day)}"
                )
                if other.is_given:
                    self._draft.report.faults.add(Fault(event.file, event.line, cause, "Leave one of the files out."))
                else:
                    self._draft.contradict(Fault(event.file, event.line, cause, ""))
                    self._table.dropped.update(other.book_lines)

    def finish(self) -> None:
        if self._table.dropped and (stored := self._table.stored) is not None:
            # A row that the book repeats counts once, and would still count if only the first were taken out.
            types = (text.lower() for text in stored.text("type").to_pylist())
            actions = zip(stored.days("ex_date").tolist(), stored.text("symbol").to_pylist(), types, strict=True)
            by_line = dict(zip(stored.lines.tolist(), actions, strict=True))
            gone = {by_line[line] for line in self._table.dropped}
            self._table.dropped = {line for line, action in by_line.items() if action in gone}
        rows: list[dict[str, Cell]] = []
        for (symbol, kind), events in self._events.items():
            for day, event in events.items():
                if kind == "split" and not event.book_lines and (action := self._like_splits.get((symbol, day))):
                    remark = "the files list it as a split, so closes are restored by that ratio but no split is added"
                    self._draft.report.assume(remark, f"the {action}")
                elif not event.book_lines:
                    new, held = _whole_ratio(event.size) if kind == "split" else (None, None)
                    amount = event.size if kind == "dividend" else None
                    named = {"ex_date": str(from_day_number(day)), "symbol": symbol, "type": kind}
                    rows.append({**named, "amount": amount, "new": new, "held": held})
        # Rows are applied in order, and a dividend on the day of a split is for each new share.
        self._table.add(sorted(rows, key=lambda row: (str(row["ex_date"]), str(row["symbol"]), row["type"] != "split")))

    def _filed(self, symbol: str, kind: Kind) -> dict[int, Event]:
        return self._events.setdefault((symbol, kind), {})

    def _enter(self, action: Action) -> None:
        day = day_number(action.ex_date)
        if action.faults:
            self._faulty.setdefault(action.symbol, action.faults[0])
            return
        rules = ACTION_TYPES[action.type]
        if action.type in _LIKE_A_SPLIT:
            self._like_splits[action.symbol, day] = action
        if rules.move is None or (kind := _KINDS.get(rules.effect)) is None:
            return
        event = self._filed(action.symbol, kind).setdefault(
            day, Event(float(kind == "split"), action.file, action.line)
        )
        event.book_lines += (action.line,)
        if kind == "split":
            event.size *= rules.move(Terms(0, action.ratio or 1, 0)).shares
        else:
            currency = self.securities.quote_currency(action.symbol, action.ex_date)
            (paid_in, unit), (quoted_in, quote_unit) = major_unit(action.currency or currency), major_unit(currency)
            event.size += (action.amount or 0) * unit / quote_unit if paid_in == quoted_in else math.nan


def _whole_ratio(ratio: float) -> tuple[int | float, int]:
    """3 for 2 rather than 1.5 for 1."""
    held = next((held for held in range(1, 1001) if math.isclose(ratio * held, round(ratio * held), rel_tol=1e-12)), 0)
    return (round(ratio * held), held) if held else (ratio, 1)


def exact_ratio(ratio: float) -> float:
    """A third, for the 0.333333 that a file prints."""
    whole = round(1 / ratio)
    return 1 / whole if whole > 1 and abs(ratio * whole - 1) < _SAME["split"] else ratio
