"""Decides one review from a book and a universe. `review` and `backtest` both come through here."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from streamer.eod.last_prices import ENTRY_LOOKBACK, last_prices
from streamer.eod.market import Market
from streamer.eod.sessions import last_trading_days
from streamer.model.arrays import Positions, distinct
from streamer.model.book import Book, Composition
from streamer.model.calendars import ONE_DAY
from streamer.model.definitions import IndexDefinition
from streamer.model.errors import Fault, InputError
from streamer.model.review.rules import ReviewRules
from streamer.model.review.universe import Security, Universe
from streamer.review.membership import composition_before, fates, members_on, replacements
from streamer.review.run import Decision, run_review
from streamer.review.schedule import ReviewDays
from streamer.service.review.days import definition_file, moved_for_members
from streamer.service.review.figures import share_prices, shares_grown, with_figures

OLD_SNAPSHOT = timedelta(days=45)
_NAMED = 10


@dataclass(frozen=True)
class Outcome:
    """What a review decided. Securities go by their symbols on the selection day."""

    days: ReviewDays
    universe: Universe
    verdicts: tuple[Decision, ...]
    held: Composition | None  # the last one before it
    members: frozenset[str]  # going into the review
    renamed: Mapping[str, str]  # or replaced, before their shares are made
    warnings: tuple[str, ...]

    @property
    def weights(self) -> dict[str, float]:
        return {verdict.symbol: verdict.weight for verdict in self.verdicts if verdict.weight}

    @property
    def fixing(self) -> date | None:
        return self.days.fixing if self.days.fixing != self.days.rebalance else None

    def listed_weights(self) -> dict[str, float]:
        """By the symbols that its composition lists."""
        weights = {self.renamed.get(symbol, symbol): weight for symbol, weight in self.weights.items()}
        if len(weights) < len(self.weights):
            cause = "two of the new members have the same symbol after a rename"
            raise InputError(Fault(self.universe.file, None, cause, "List each once, by its selection-day symbol."))
        return weights

    def composition(self, book: Book) -> Composition:
        weights = self.listed_weights()
        amounts, members = np.array(list(weights.values())), book.instruments.positions(list(weights))
        return Composition(self.days.rebalance, members, amounts / amounts.sum(), True, self.fixing)


def rules_of(book: Book, index: IndexDefinition) -> ReviewRules:
    if index.review is None:
        remedy = "Add one; docs/new-index.md shows how."
        raise InputError(Fault(str(definition_file(book, index)), None, "has no [review] table", remedy))
    return index.review


def decide(
    index: IndexDefinition,
    days: ReviewDays,
    universe: Universe,
    market: Market,
    *,
    start: date | None = None,
    may_wait: bool = True,
    needs_prices: bool = False,
) -> Outcome:
    """The existing members are those from before `start`, which is by default the rebalance day.

    With `may_wait`, the rebalance waits for the members' exchanges if the schedule says so. With `needs_prices`, a
    newcomer that has no recent price is passed over, as one that could not have been bought.
    """
    book, day = market.book, days.selection
    rules, held = rules_of(book, index), composition_before(book, index, start or days.rebalance)
    members = members_on(book, index, held, day) if held else set()
    universe, gone = _brought_forward(universe, day, book)
    universe, reweighting = with_figures(universe, index, day, market), days.kind == "reweighting" and held is not None
    listed = {security.symbol for security in universe.securities}
    # A spun-off child stays only if it has made its way into the universe.
    joined = members - set(book.instruments.names(held.members)) if held else set()
    passed_over = dict.fromkeys(
        joined - listed if reweighting else (), "has joined since the last review, and has no row"
    )
    unpriced = _unpriced(listed - members - gone.keys(), listed & joined, day, market) if needs_prices else set()
    no_price, derived = f"has no price in the {ENTRY_LOOKBACK.days} days up to {day}", rules.derived_columns().keys()
    # The others are passed over only once chosen, since they may count towards a sector's score or a company's size.
    lacking = (each.symbol for each in universe.securities if each.symbol in unpriced and derived - each.values.keys())
    passed_over |= dict.fromkeys(lacking, no_price) | gone
    # A rebalance that waits for the new members' exchanges leaves more time for one of them to go.
    while True:
        leaving, renamed = fates(book, listed | members, day, days.fixed_on)
        successors = replacements(book, index, members, day, days.fixed_on)
        leaving = {symbol: why for symbol, why in leaving.items() if symbol not in successors}
        drift = _drift(index, listed, renamed, days, market) if rules.weighting.at == "fixing" else {}
        result = run_review(
            rules, universe, day, members, reweighting=reweighting, leaving=passed_over | leaving, drift=drift or {}
        )
        weights, moved = result.weights, days
        if unbought := unpriced & weights.keys():
            passed_over |= dict.fromkeys(unbought, no_price)
            continue
        if doubled := [old for old, new in successors.items() if old in weights and new in weights]:
            passed_over |= dict.fromkeys(doubled, "is replaced by a security that is chosen too")
            continue
        if may_wait:
            joining = {_exchange(book, each) for each in universe.securities if each.symbol in weights} - {""}
            moved = moved_for_members(book, index, days, joining)
        if moved == days:
            break
        days = moved

    warnings = list(result.warnings)
    if universe.as_of and day - universe.as_of > OLD_SNAPSHOT:
        warnings.append(
            f"{universe.file}: the review of {day} uses an old snapshot, that of {universe.as_of}. Add a later one."
        )
    if unbought := unpriced & passed_over.keys():
        warnings.append(f"the review of {day} passes over {_some(unbought)}, for want of a price in closes.csv")
    if drift is None:
        warnings.append(
            f"{index.id} is weighted at the closes of {days.fixed_on}, which the book does not have "
            f"yet. These weights are provisional, and are fixed at the closes of {day}. Once it has them, apply the "
            "review again with --replace."
        )
        days = replace(days, fixing=day)
    elif rules.weighting.at == "fixing" and days.fixed_on > day and (unmoved := weights.keys() - drift.keys()):
        warnings.append(f"{_some(unmoved)}: no price on {day}, so the selection day's {rules.weighting.by} is used")
    return Outcome(days, universe, result.verdicts, held, frozenset(members), renamed | successors, tuple(warnings))


def _brought_forward(universe: Universe, day: date, book: Book) -> tuple[Universe, dict[str, str]]:
    """An earlier snapshot with the symbols of that day, and why each of its securities that has gone since has."""
    symbols = {each.symbol for each in universe.securities}
    gone, renamed = fates(book, symbols, universe.as_of or day, day)
    securities = tuple(
        replace(each, symbol=new, values={**each.values, "symbol": new})
        if (new := renamed.get(each.symbol)) and new not in symbols
        else each
        for each in universe.securities
    )
    return replace(universe, securities=securities), gone


def _unpriced(newcomers: set[str], joined: set[str], day: date, market: Market) -> set[str]:
    """The newcomers that have no recent price, and those that joined by a spin-off or the like and have none."""
    instruments, priced = market.book.instruments, set[str]()
    for symbols in (newcomers, joined):
        known = instruments.positions([symbol for symbol in symbols if symbol in instruments.position])
        prices = last_prices(known, day, market, recent_only=symbols is newcomers).prices
        priced.update(instruments.names(known[prices > 0]))
    return (newcomers | joined) - priced


def _drift(
    index: IndexDefinition, symbols: Collection[str], renamed: Mapping[str, str], days: ReviewDays, market: Market
) -> dict[str, float] | None:
    """How each security's value changes from the selection to the fixing. `None` if only the first has its closes."""
    position, day, fixing = market.book.instruments.position, days.selection, days.fixed_on
    names = [symbol for symbol in symbols if symbol in position and renamed.get(symbol, symbol) in position]
    before, after = (
        market.book.instruments.positions(each) for each in (names, [renamed.get(name, name) for name in names])
    )
    prices = share_prices(before, day, index.currency, market)
    if fixing == day or np.isnan(prices).all():
        return {}
    if _awaits_closes(after[prices > 0], days, market):
        return None
    moves = zip(names, (share_prices(after, fixing, index.currency, market) / prices).tolist(), strict=True)
    return {
        name: move * math.prod(shares_grown(name, index.id, day, fixing, market)) for name, move in moves if move > 0
    }


def _awaits_closes(members: Positions, days: ReviewDays, market: Market) -> bool:
    """Whether the fixing day's closes are still to come, for any one of their exchanges."""
    book, fixing = market.book, days.fixed_on
    if (latest := max(book.closes)) < fixing or latest > max(fixing, days.rebalance - ONE_DAY):
        return latest < fixing
    members = members[last_prices(members, fixing, market).prices > 0]
    codes = book.instruments.by_exchange[1][members]
    is_current = last_prices(members, fixing, market).days >= last_trading_days(book, members, fixing)
    return distinct(codes[is_current]) != distinct(codes)


def _exchange(book: Book, security: Security) -> str:
    position = book.instruments.position.get(security.symbol)
    stated = str(security.values.get("exchange", "")).upper()
    return stated if position is None else book.instruments.exchanges[position]


def _some(symbols: Collection[str]) -> str:
    more = len(symbols) - _NAMED
    return ", ".join(sorted(symbols)[:_NAMED]) + (f" and {more} others" if more > 0 else "")
