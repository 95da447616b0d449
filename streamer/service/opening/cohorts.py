"""Groups opened indices into the cohorts that the engine values together."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from streamer.engine.compile import compile_cohort
from streamer.engine.inputs import Cohort
from streamer.eod.market import Market
from streamer.model.definitions import IndexDefinition
from streamer.model.opening import IndexOpening
from streamer.service.opening.markets import first_feed_days, fixing_routes, listed_fixings
from streamer.service.opening.timetable import IndexDay, timetable_key

Opened = tuple[IndexDefinition, IndexOpening]


def cohorts_of(opened: Iterable[Opened], days: Mapping[str, IndexDay], market: Market) -> list[Cohort]:
    """An index with tickers in other currencies is in one cohort for each currency."""
    groups: dict[tuple[object, ...], list[Opened]] = {}
    for index, opening in opened:
        for currency in dict.fromkeys(ticker.currency for ticker in opening.tickers):
            tickers = tuple(ticker for ticker in opening.tickers if ticker.currency == currency)
            rates = currency or index.currency, market.book.source_of(index)
            rounding = index.rounding.price, index.rounding.fx
            key = (*timetable_key(index), opening.day, index.intraday.every, *rates, *rounding)
            groups.setdefault(key, []).append((index.in_currency(currency), replace(opening, tickers=tickers)))
    return [_cohort(members, days[members[0][0].id], market.for_index(members[0][0])) for members in groups.values()]


def _cohort(members: list[Opened], day: IndexDay, market: Market) -> Cohort:
    (index, opening), book = members[0], market.book
    routes = fixing_routes(market, index.currency, opening.previous_day)
    feed_days = first_feed_days(market, opening.previous_day, opening.day, day.window_ns[0])
    cohort = compile_cohort(members, day.window_ns, feed_days, *routes)
    if (quoted := book.instruments_on(opening.day)) is not book.instruments:
        cohort = replace(cohort, currencies=[quoted.currencies[member] for member in cohort.instruments.tolist()])
    if market.source is not None:
        cohort = replace(
            cohort, fixing_source=market.source, fixings=listed_fixings(market, opening.previous_day, opening.day)
        )
    return cohort
