"""Digests of the inputs, which tell cheaply from which day on a closed history may have changed."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache, cached_property
from hashlib import blake2b
from itertools import chain
from operator import attrgetter

import numpy as np
import orjson

from streamer.model.actions import Action
from streamer.model.arrays import Floats, Positions
from streamer.model.book import Book
from streamer.model.calendars import ONE_DAY
from streamer.model.definitions import IndexDefinition
from streamer.model.derived import DERIVED
from streamer.model.feed_prices import FeedPrices
from streamer.service.eod.recalculation import BEFORE_ANY_CLOSE
from streamer.service.eod.records import ACTION_TERMS

_RULES = {"currency", "base_date", "base_value", "calendar", "tickers", "rounding", "treatment", "decrement"}
# These count only where they are used, so that an upgrade does not have every closed day calculated again.
_LATER_RULES = {"fixing_source", *DERIVED} - _RULES
_LATER_TREATMENTS = {"worthless_price", "child_price", "share_changes"}
INSTRUMENT = "instrument:"
ALL_INSTRUMENTS = "instruments"  # says only whether the digest of each one needs looking at
_terms_of = attrgetter("symbol", "type", *ACTION_TERMS)


def _digest(*parts: object) -> str:
    return blake2b(repr(parts).encode(), digest_size=12).hexdigest()


class Fingerprints:
    """Digests of a book's inputs. The order of rows does not change them, except among one day's actions."""

    def __init__(self, book: Book) -> None:
        self.book = book
        hashes = b"".join([blake2b(symbol.encode(), digest_size=8).digest() for symbol in book.instruments.symbols])
        self._symbols = np.frombuffer(hashes, np.uint64)
        self._own: dict[str, tuple[str, list[tuple[date, str]]]] = {}

    def rules(self, index: IndexDefinition, closed: date) -> str:
        """Of all that is the index's own, and that its closes through that day rest on."""
        if index.id not in self._own:
            included = _RULES | _LATER_RULES & index.model_fields_set
            unset = {"treatment": _LATER_TREATMENTS - index.treatment.model_fields_set}
            compositions = [
                (each.date, _digest(each.date, each.fixing, each.by_weight, self._column(each.members, each.amounts)))
                for each in self.book.compositions[index.id]
            ]
            self._own[index.id] = index.model_dump_json(include=included, exclude=unset), compositions
        definition, compositions = self._own[index.id]
        return _digest(
            definition, "".join(each for day, each in compositions if day < closed or day == index.base_date)
        )

    def shared(self, feed: FeedPrices, feed_after: date) -> dict[str, str]:
        """Of the inputs that all indices have in common, by name. One stands for all the instruments."""
        return self._of_book() | _of_feed(feed, feed_after)

    @cached_property
    def instruments(self) -> dict[str, str]:
        instruments = self.book.instruments
        listings = zip(instruments.exchanges, instruments.currencies, instruments.countries, strict=True)
        of_listing = cache(_digest)  # most instruments have the same as many others
        return {INSTRUMENT + name: of_listing(row) for name, row in zip(instruments.symbols, listings, strict=True)}

    def added_actions(self, day: date, stored: str | None) -> Sequence[Action] | None:
        """The actions without which the day's inputs have that digest, if they are one row or the last ones."""
        actions = self.book.actions_between(day - ONE_DAY, day)
        by_line = sorted(actions, key=lambda action: action.line)
        for added in chain((by_line[at:] for at in reversed(range(len(actions)))), ([each] for each in actions)):
            left_out = set(map(id, added))
            inputs = self._inputs(day, [each for each in actions if id(each) not in left_out])
            if stored == (_digest(inputs) if inputs else None):
                return added
        return None

    def _of_book(self) -> dict[str, str]:
        book, instruments = self.book, self.book.instruments
        days = {*self._figures, *(each.ex_date for each in book.actions), *self._overrides}
        listings = [instruments.symbols, instruments.exchanges, instruments.currencies, instruments.countries]
        return {
            **{f"day:{day}": _digest(self._inputs(day, book.actions_between(day - ONE_DAY, day))) for day in days},
            ALL_INSTRUMENTS: blake2b(orjson.dumps(listings), digest_size=12).hexdigest(),
            **{f"withholding:{country}": _digest(dated.on(date.min)) for country, dated in book.withholding.items()},
            "calendars:aliases": _digest(sorted(book.settings.calendars.aliases.items())),
        }

    def _inputs(self, day: date, actions: Sequence[Action]) -> list[object]:
        terms = ([*_terms_of(each), each.index] if each.index else list(_terms_of(each)) for each in actions)
        return [*self._figures.get(day, ()), *terms, *self._overrides.get(day, ())]

    @cached_property
    def _figures(self) -> dict[date, list[object]]:
        book = self.book
        days: dict[date, list[object]] = defaultdict(list)
        for day, closes in book.closes.items():
            days[day].append(self._column(closes.members, closes.prices))
        for day, fixings in book.fixings.items():
            days[day].append(sorted(fixings.items()))
        for source, listed in sorted(book.fixings_by_source.items()):
            for day, fixings in listed.items():
                days[day].append((source, sorted(fixings.items())))
        for name, dated in sorted([*book.interest_rates.items(), *book.withholding.items()], key=repr):
            for day, rate in zip(dated.days, dated.values, strict=True):
                if day > date.min:
                    days[day].append((name, rate))
        return days

    @cached_property
    def _overrides(self) -> dict[date, list[str]]:
        days = defaultdict(list)
        for override in self.book.settings.calendars.overrides:
            days[override.date].append(override.model_dump_json())
        return days

    def _column(self, members: Positions, values: Floats) -> str:
        symbols = self._symbols[members]
        order = np.argsort(symbols)
        return blake2b(symbols[order].tobytes() + values[order].tobytes(), digest_size=12).hexdigest()


def changed(
    stored: Mapping[str, str], current: Mapping[str, str], feed_after: date = date.min
) -> dict[str, str | None]:
    """The digests that are new or different, and `None` for those that are gone."""
    gone = (name for name in stored.keys() - current.keys() if not name.startswith("feed:") or _day(name) > feed_after)
    return dict.fromkeys(gone) | {name: digest for name, digest in current.items() if stored.get(name) != digest}


def earliest_change(changes: Mapping[str, str | None], stored: Mapping[str, str]) -> date | None:
    """A new instrument or country changes no closed day; a changed one may change any."""
    names = changes.keys() - {ALL_INSTRUMENTS}
    return min((_day(name) for name in names if name in stored or _day(name) > BEFORE_ANY_CLOSE), default=None)


def _day(name: str) -> date:
    kind, _, rest = name.partition(":")
    return date.fromisoformat(rest) if kind in ("day", "feed") else BEFORE_ANY_CLOSE


def _of_feed(feed: FeedPrices, after: date) -> dict[str, str]:
    return {
        f"feed:{day}": _digest(
            sorted((symbol, fed.price, fed.is_close) for symbol, fed in feed.prices.get(day, {}).items() if fed.price),
            sorted(feed.fixings.get(day, {}).items()),
        )
        for day in sorted({*feed.prices, *feed.fixings})
        if day > after and (day in feed.fixings or feed.prices[day])
    }


def earliest_changes(
    prints: Fingerprints, changes: Mapping[str, str | None], stored: Mapping[str, str], closed: Mapping[str, date]
) -> dict[str, date | None]:
    """As `earliest_change`, for indices closed through these days. A new action counts only for those it can reach."""
    rest, added, last = dict(changes), list[Action](), max(closed.values(), default=date.min)
    for name in sorted(name for name in changes if name.startswith("day:") and _day(name) <= last):
        if not (found := prints.added_actions(_day(name), stored.get(name))):
            break
        added += found
        del rest[name]
    since, reached = earliest_change(rest, stored), _first_reached(prints.book, added) if added else {}
    return {index: min(filter(None, (since, reached.get(index))), default=None) for index in closed}


def _first_reached(book: Book, actions: Sequence[Action]) -> dict[str, date]:
    """By index, the first of these ex-dates of a symbol that it has ever listed, or that any action links to one."""
    position, never = book.instruments.position, date.max.toordinal()
    days = np.full(len(position), never)
    np.minimum.at(days, [position[each.symbol] for each in actions], [each.ex_date.toordinal() for each in actions])
    links = np.array([(position[each.symbol], position[each.other]) for each in book.actions if each.other in position])
    while len(links) and (days[links[:, 0]] != days[links[:, 1]]).any():
        np.minimum.at(days, links, days[links[:, ::-1]])
    first = {index: min(days[each.members].min() for each in listed) for index, listed in book.compositions.items()}
    return {index: date.fromordinal(day) for index, day in first.items() if day < never}
