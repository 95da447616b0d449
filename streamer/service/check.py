"""Validates a book beyond its files' form: its calendars, and whether each index can be calculated."""

from datetime import date, timedelta
from pathlib import Path

from streamer.book.faults import Faults
from streamer.book.load import read_book
from streamer.eod.closing import base_close
from streamer.eod.market import Market
from streamer.eod.suspicions import coarse_divisors
from streamer.model.book import Book
from streamer.model.definitions import WEEKDAYS, IndexDefinition
from streamer.model.errors import CalculationError, CalendarError, Fault
from streamer.service.review.days import definition_file, missing_compositions

EXPIRY_NOTICE = timedelta(days=60)
REBALANCE_NOTICE = timedelta(days=7)


def check_book(folder: Path, today: date) -> tuple[Book, Faults]:
    faults = Faults()
    book = read_book(folder, faults)
    files_are_sound = not faults.errors
    for action in book.actions:
        for fault in action.faults:
            faults.add(fault)
    unknown = _check_calendars(book, faults)
    for warning in expiry_warnings(book, today):
        faults.add(warning, warning=True)
    market = Market(book)
    for index in book.indices.values():
        if files_are_sound and index.calendar not in unknown:
            _check_index(index, market, faults)
    if files_are_sound and not unknown:
        for warning in missing_compositions(book, today + REBALANCE_NOTICE):
            faults.add(warning, warning=True)
    return book, faults


def expiry_warnings(book: Book, today: date) -> list[Fault]:
    warnings = []
    for name, file in _calendar_users(book).items():
        try:
            last = book.calendars.bounds(name)[1]
        except CalendarError:
            continue
        if last - today <= EXPIRY_NOTICE:
            remedy = "Upgrade exchange_calendars, or extend it under [calendars.extend] in streamer.toml."
            warnings.append(Fault(str(file), None, f"the {name} calendar ends on {last}", remedy))
    return warnings


def calendar_faults(book: Book) -> list[Fault]:
    _check_calendars(book, faults := Faults())
    return faults.errors


def _calendar_users(book: Book) -> dict[str, Path]:
    """Each calendar in use, and a file that names it."""
    users = dict.fromkeys(book.instruments.by_exchange[0], book.folder / "instruments.csv")
    users |= {index.calendar: definition_file(book, index) for index in book.indices.values()}
    return {name: file for name, file in users.items() if name not in (WEEKDAYS, "")}


def _fault(file: Path, error: Exception, line: int | None = None) -> Fault:
    cause, _, remedy = str(error).partition(". ")
    return Fault(str(file), line, cause, f"{remedy}.")


def _check_calendars(book: Book, faults: Faults) -> set[str]:
    unknown = set()
    for name, file in _calendar_users(book).items():
        try:
            book.calendars.bounds(name)
        except CalendarError as error:
            unknown.add(name)
            faults.add(_fault(file, error, _first_line_naming(file, name)))
    for override in book.settings.calendars.overrides:
        try:
            book.calendars.session(override.exchange, override.date)
        except CalendarError as error:
            faults.add(_fault(book.folder / "streamer.toml", error))
    return unknown


def _first_line_naming(file: Path, name: str) -> int | None:
    lines = file.read_bytes().upper().splitlines() if file.exists() else []
    return next((number for number, line in enumerate(lines, 1) if name.upper().encode() in line), None)


def _check_index(index: IndexDefinition, market: Market, faults: Faults) -> None:
    book = market.book
    try:
        with faults.collected():
            for warning in coarse_divisors(base_close(index, market), book):
                faults.add(warning, warning=True)
        for composition in book.compositions[index.id][1:]:
            if book.calendars.session(index.calendar, composition.date) is None:
                cause = f"{index.id} has a composition dated {composition.date}, when it is not calculated"
                remedy = f"Date it on a day of the {index.calendar} calendar."
                faults.add(Fault(str(book.folder / "compositions.csv"), None, cause, remedy))
    except (CalculationError, CalendarError) as error:
        faults.add(_fault(definition_file(book, index), error))
    if "net" in index.calculated_variants:
        members = {member for composition in book.compositions[index.id] for member in composition.members.tolist()}
        if untaxed := sorted({book.instruments.countries[member] for member in members} - book.withholding.keys()):
            cause = f"{index.id} has a net variant, but no rate for country {', '.join(map(repr, untaxed))}"
            remedy = "Add it before such a member pays a dividend."
            faults.add(Fault(str(book.folder / "withholding.csv"), None, cause, remedy), warning=True)
