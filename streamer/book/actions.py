"""Reads `actions.csv`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from streamer.book.faults import Faults
from streamer.book.lookalikes import LOOKALIKE_REMEDY, Lookalikes
from streamer.book.market_tables import CURRENCY_REMEDY
from streamer.book.reading.numbers import ABSENT
from streamer.book.table import NO_DAY, NO_SETTINGS, read_book_table
from streamer.model.actions import REQUIRED_TERMS, Action
from streamer.model.book import Instruments
from streamer.model.currencies import is_currency, major_unit
from streamer.model.errors import Fault
from streamer.model.spelling import TableSettings
from streamer.model.times import from_day_number

TWIN_SPAN = timedelta(days=10)
_NUMBERS = ("amount", "new", "held", "rights", "price")


def read_actions(
    path: Path, instruments: Instruments, faults: Faults, settings: TableSettings = NO_SETTINGS
) -> tuple[Action, ...]:
    table = read_book_table(path, ("ex_date", "symbol", "type"), (*_NUMBERS, "currency", "other"), faults, settings)
    days = table.days("ex_date", required=True).tolist()
    symbols = table.text("symbol", required=True).to_pylist()
    types = table.text("type").to_pylist()
    # R writes NA for an empty cell. It is no currency, but may be a symbol.
    currencies = ["" if text.lower() in ABSENT else text for text in table.text("currency").to_pylist()]
    others = table.text("other").to_pylist()
    numbers = {column: table.numbers(column, percent=False).tolist() for column in _NUMBERS}

    actions, likeness = [], Lookalikes(instruments)
    for row, day in enumerate(days):
        if day == NO_DAY:
            continue
        if symbols[row] not in instruments.position and likeness.of(symbols[row]):
            faults.add(table.fault(row, likeness.complaint(symbols[row]), LOOKALIKE_REMEDY))
            continue
        if symbols[row] not in instruments.position:
            cause = f"{symbols[row]!r} is not an instrument, so its action is not used"
            faults.add(table.fault(row, cause, "Mend the symbol if it should be."), warning=True)
            continue
        amount, new, held, rights, price = (
            None if math.isnan(cells[row]) else cells[row] for cells in numbers.values()
        )
        kind = types[row].lower().replace(" ", "_").replace("-", "_")
        terms = (amount, currencies[row] or None, new, held, rights, price, others[row] or None)
        action = Action(from_day_number(day), symbols[row], kind, *terms, table.file, int(table.lines[row]))
        found = tuple(table.fault(row, *problem) for problem in _problems(action, instruments))
        actions.append(replace(action, faults=found))
    return _without_repeats(sorted(actions, key=lambda action: action.ex_date), instruments, faults)


def _problems(action: Action, instruments: Instruments) -> Iterator[tuple[str, str]]:
    if action.type not in REQUIRED_TERMS:
        yield f"{action.type!r} is not a type of action", f"The types are {', '.join(REQUIRED_TERMS)}."
        return
    if missing := [term for term in REQUIRED_TERMS[action.type] if getattr(action, term) is None]:
        yield f"the {action} lacks {' and '.join(missing)}", "Fill it in."
    for term in _NUMBERS:
        value = getattr(action, term)
        if value is not None and (value < 0 or (value == 0 and term != "price")):
            yield f"the {action} has {term} {value:g}", "Give a positive number."
    if action.currency and not is_currency(action.currency):
        yield f"{action.currency!r} is not a currency", CURRENCY_REMEDY
    if action.type == "buyback" and (action.new or 0) >= (action.held or math.inf):
        yield f"the {action} takes every share", "`new` is the number bought for every `held`, so it is the smaller."
    if action.type == "rename" and action.other and action.other not in instruments.position:
        yield f"the new symbol {action.other!r} is not an instrument", "Add it to instruments.csv."
    if action.other == action.symbol:
        yield f"the {action} names itself as other", "Give the other company's symbol."


def _terms(action: Action, instruments: Instruments) -> Action:
    """The action without its date, and the same however its currency is written: 40 GBp, 40 GBX or 0.4 GBP."""
    currency, unit = major_unit(action.currency or instruments.currencies[instruments.position[action.symbol]])
    amount, price = (None if each is None else float(f"{each * unit:.12g}") for each in (action.amount, action.price))
    return replace(action, ex_date=action.ex_date.min, currency=currency, amount=amount, price=price)


def _without_repeats(actions: list[Action], instruments: Instruments, faults: Faults) -> tuple[Action, ...]:
    """Drop repeats, and warn of the same terms a few days apart."""
    kept = []
    latest: dict[Action, Action] = {}
    for action in actions:
        terms = _terms(action, instruments)
        twin, latest[terms] = latest.get(terms), action
        if twin and twin.ex_date == action.ex_date:
            cause = f"the {action} repeats line {twin.line}, and is applied once"
            faults.add(Fault(action.file, action.line, cause, "Remove one of the rows."), warning=True)
            continue
        if twin and action.ex_date - twin.ex_date <= TWIN_SPAN:
            cause = f"the {action} has a twin on {twin.ex_date} (line {twin.line}), and both are applied"
            faults.add(Fault(action.file, action.line, cause, "If the date moved, remove the old row."), warning=True)
        kept.append(action)
    return tuple(kept)
