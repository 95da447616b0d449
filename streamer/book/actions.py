"""Reads `actions.csv`."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import numpy as np

from streamer.book.faults import Faults
from streamer.book.market_tables import CURRENCY_REMEDY
from streamer.book.reading.dialect import shown
from streamer.book.reading.numbers import ABSENT
from streamer.book.similar_symbols import LOOKALIKE_REMEDY, Lookalikes
from streamer.book.table import NO_DAY, NO_SETTINGS, Table, read_book_table
from streamer.model.actions import ACTION_TYPES, EXITS, Action
from streamer.model.book import Instruments
from streamer.model.currencies import is_currency, major_unit
from streamer.model.errors import Fault
from streamer.model.table_format import TableSettings
from streamer.model.ticks import HIGHEST_PRICE, LOWEST_PRICE
from streamer.model.times import from_day_number

TWIN_SPAN = timedelta(days=10)
_NUMBERS = ("amount", "new", "held", "rights", "price")


def read_actions(
    path: Path,
    instruments: Instruments,
    faults: Faults,
    settings: TableSettings = NO_SETTINGS,
    ids: Collection[str] = (),
) -> tuple[Action, ...]:
    """`ids` are the book's indices, one of which a row may name."""
    optional = (*_NUMBERS, "currency", "other")
    table = read_book_table(path, ("ex_date", "symbol", "type"), optional, faults, settings, rare=["index"])
    likeness = Lookalikes(instruments)
    table.rows_belong_to("symbol", likeness.subject)
    days = table.days("ex_date", required=True).tolist()
    symbols = table.texts("symbol", required=True)
    kinds = list(map(cache(lambda text: text.lower().replace(" ", "_").replace("-", "_")), table.texts("type")))
    # R writes NA for an empty cell. It is no currency, but may be a symbol.
    currencies = [None if text.lower() in ABSENT else text for text in table.texts("currency")]
    others, indices, lines = table.texts("other"), table.texts("index"), table.lines.tolist()
    numbers, unreadable = _numbers(table)

    actions, date_of = [], cache(from_day_number)
    sound: set[object] = set()  # terms that need no second look, whatever their day and symbol
    for row, (day, kind, amount, new, held, rights, price) in enumerate(zip(days, kinds, *numbers, strict=True)):
        if day == NO_DAY:
            continue
        if symbols[row] not in instruments.position and likeness.of(symbols[row]):
            with faults.about(likeness.subject(symbols[row])):
                faults.add(table.fault(row, likeness.complaint(symbols[row]), LOOKALIKE_REMEDY))
            continue
        if symbols[row] not in instruments.position:
            cause = f"{symbols[row]!r} is not an instrument, so its action is not used"
            faults.add(table.fault(row, cause, "Mend the symbol if it should be."), warning=True)
            continue
        terms = (amount, currencies[row] or None, new, held, rights, price, others[row] or None)
        action = Action(date_of(day), symbols[row], kind, *terms, table.file, lines[row])
        if indices[row] and kind in ACTION_TYPES and ACTION_TYPES[kind].by_index:
            action = replace(action, index=indices[row])
        if (key := (kind, terms, indices[row])) in sound and row not in unreadable:
            actions.append(action)
            continue
        found = unreadable.get(row) or [table.fault(row, *each) for each in _problems(action, instruments, likeness)]
        if action.index and action.index not in ids:
            # It may be meant for any of them.
            action, cause = replace(action, index=None), f"there is no index {shown(indices[row])}"
            found.append(
                table.fault(row, cause, "Mend the name, or leave it out for every index that holds the symbol.")
            )
        actions.append(replace(action, faults=tuple(found)) if found else action)
        if not found and (unused := _unused_terms(action) + ["index"] * bool(indices[row] and not action.index)):
            cause = f"no use is made of {' and '.join(unused)} in the {action}"
            remedy = "Move it to the column or the row that it is meant for, or leave it out."
            faults.add(table.fault(row, cause, remedy), warning=True)
        elif not (found or action.other):
            sound.add(key)
    # A new quote currency holds for the whole of its day, and so for that day's other actions.
    # A replacement fills the place of a member that leaves on the same day, so it follows that exit.
    exits = {(action.ex_date, action.symbol) for action in actions if action.type in EXITS}
    actions.sort(key=lambda action: action.type == "replacement" and (action.ex_date, action.symbol) in exits)
    actions.sort(key=lambda action: (action.ex_date, action.type != "currency_change"))
    return tuple(_with_old_currencies(_without_repeats(actions, instruments, faults), instruments))


def _with_old_currencies(actions: Sequence[Action], instruments: Instruments) -> Iterator[Action]:
    """A `currency_change` may leave out the old currency, if that is the instrument's or an earlier change's."""
    latest: dict[str, str] = {}
    for action in actions:
        if action.type == "currency_change" and action.currency and not action.faults:
            listed = instruments.currencies[instruments.position[action.symbol]]
            action = replace(action, other=action.other or latest.get(action.symbol, listed))
            cause = None
            if action.other == action.currency:
                cause = f"the {action} is from {action.other} to the same"
            elif latest.get(action.symbol, action.other) != action.other:
                cause = f"the {action} is from {action.other}, but the one before it was to {latest[action.symbol]}"
            if cause:
                remedy = "Give the new currency in currency, and the old one in other."
                action = replace(action, faults=(Fault(action.file, action.line, cause, remedy),))
            latest[action.symbol] = action.currency or listed
        yield action


def _numbers(table: Table) -> tuple[list[list[float | None]], dict[int, list[Fault]]]:
    """Each column of numbers, and by row the cells that hold none. Those are the row's faults, not the book's."""
    table.faults = Faults()
    numbers = {column: table.numbers(column, percent=False) for column in _NUMBERS}
    remedy = f"Write a number such as 1234{table.dialect.decimal or '.'}5, with no unit."
    unreadable: dict[int, list[Fault]] = {}
    for column, cells in numbers.items():
        for row in np.flatnonzero(np.isnan(cells) & table.filled(column, ABSENT)).tolist():
            cause = f"{column} {shown(table.cell(column, row))} is not a number"
            unreadable.setdefault(row, []).append(table.fault(row, cause, remedy))
    return [[None if math.isnan(cell) else cell for cell in cells.tolist()] for cells in numbers.values()], unreadable


def _unused_terms(action: Action) -> list[str]:
    # Some exports fill every row's ratio with 1 for 1.
    filler = ("new", "held") if action.new == action.held else ()
    used = (*ACTION_TYPES[action.type].needs, *ACTION_TYPES[action.type].may_have, *filler)
    return [term for term in _NUMBERS if getattr(action, term) and term not in used]


def _problems(action: Action, instruments: Instruments, likeness: Lookalikes) -> Iterator[tuple[str, str]]:
    if action.type not in ACTION_TYPES:
        yield f"{action.type!r} is not a type of action", f"The types are {', '.join(ACTION_TYPES)}."
        return
    if missing := [term for term in ACTION_TYPES[action.type].needs if getattr(action, term) is None]:
        yield f"the {action} lacks {' and '.join(missing)}", "Fill it in."
    for term in _NUMBERS:
        value = getattr(action, term)
        if value is not None and not (LOWEST_PRICE <= value <= HIGHEST_PRICE or (value == 0 and term == "price")):
            yield f"the {action} has {term} {value:g}", f"Give a number from {LOWEST_PRICE:g} to {HIGHEST_PRICE:g}."
    for code in (action.currency, action.other if action.type == "currency_change" else None):
        if code and not is_currency(code):
            yield f"{code!r} is not a currency", CURRENCY_REMEDY
    if action.type == "replacement" and (action.new is None) != (action.held is None):
        yield f"the {action} has only one of new and held", "Give both, or neither for the same weight."
    if action.type == "buyback" and (action.new or 0) >= (action.held or math.inf):
        yield f"the {action} takes every share", "`new` is the number bought for every `held`, so it is the smaller."
    if action.type in ("rename", "replacement") and action.other and action.other not in instruments.position:
        yield f"the new symbol {action.other!r} is not an instrument", "Add it to instruments.csv."
    if (
        action.type == "merger"
        and (acquirer := action.other or "") not in instruments.position
        and likeness.of(acquirer)
    ):
        yield f"the acquirer {likeness.complaint(acquirer)}", LOOKALIKE_REMEDY
    if action.other == action.symbol:
        yield f"the {action} names itself as other", "Give the other company's symbol."


def _terms(action: Action, instruments: Instruments) -> Action:
    """The action without its date, and the same however it is written: 40 GBp or 0.4 GBP; 3 for 2 or 1.5 for 1."""
    currency, unit = major_unit(action.currency or instruments.currencies[instruments.position[action.symbol]])
    amount, price = (_scaled(each, unit) for each in (action.amount, action.price))
    new, held, rights = (_scaled(each, 1 / (action.held or 1)) for each in (action.new, action.held, action.rights))
    terms = (amount, currency, new, held, rights, price, action.other)
    return Action(date.min, action.symbol, action.type, *terms, index=action.index)


def _scaled(number: float | None, factor: float) -> float | None:
    return None if number is None else float(f"{number * factor:.12g}")


def _without_repeats(actions: list[Action], instruments: Instruments, faults: Faults) -> tuple[Action, ...]:
    """Drop repeats. Warn of the same terms a few days apart, and of other terms on the same day."""
    kept, crowded, last_dates = [], set(), dict[str, date]()
    for action in actions:  # most symbols have no two actions so close together, and their terms need no comparing
        if action.ex_date - last_dates.get(action.symbol, date.min) <= TWIN_SPAN:
            crowded.add(action.symbol)
        last_dates[action.symbol] = action.ex_date
    latest: dict[Action, Action] = {}
    first_of_day: dict[tuple[object, ...], Action] = {}

    def warn(action: Action, cause: str, remedy: str) -> None:
        faults.add(Fault(action.file, action.line, f"the {action} {cause}", remedy), warning=True)

    for action in actions:
        if action.symbol in crowded and not action.faults:
            terms = _terms(action, instruments)
            twin, latest[terms] = latest.get(terms), action
            rival = first_of_day.setdefault(
                (action.ex_date, action.symbol, action.type, action.other, action.index), action
            )
            if twin and twin.ex_date == action.ex_date:
                warn(action, f"repeats line {twin.line}, and is applied once", "Remove one of the rows.")
                continue
            if twin and action.ex_date - twin.ex_date <= TWIN_SPAN:
                cause = f"has a twin on {twin.ex_date} (line {twin.line}), and both are applied"
                warn(action, cause, "If the date moved, remove the old row.")
            if rival is not action:
                cause = f"is also on line {rival.line} with other terms, and both are applied"
                warn(action, cause, "If one corrects the other, remove the old row.")
        kept.append(action)
    return tuple(kept)
