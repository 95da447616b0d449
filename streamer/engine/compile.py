"""Turns a book, sessions and indices' openings into the arrays that the engine runs on."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from itertools import permutations

import numpy as np

from streamer.engine.setup import SHUT, Cohort, Hours, Universe
from streamer.model.arrays import Positions
from streamer.model.book import Book
from streamer.model.calendars import Session
from streamer.model.currencies import major_unit
from streamer.model.definitions import IndexDefinition
from streamer.model.opening import Opening
from streamer.model.times import day_number, span_ns


def currencies_in_use(book: Book) -> set[str]:
    quoted = {major_unit(currency)[0] for currency in book.instruments.by_currency[0]}
    return quoted | {index.currency for index in book.indices.values()}


def compile_universe(book: Book, silence: timedelta | None) -> Universe:
    """With no `silence`, as on the event clock, neither a quiet feed nor a quiet exchange is doubt."""
    (exchanges, exchange_of), (currencies, currency_of) = book.instruments.by_exchange, book.instruments.by_currency
    fixed = {currency for fixings in book.fixings.values() for pair in fixings for currency in (pair[:3], pair[3:])}
    paid = {major_unit(action.currency)[0] for action in book.actions if action.currency and not action.faults}
    majors = sorted({"USD", "EUR"} | currencies_in_use(book) | fixed | paid)
    owners = {ticker: index.id for index in book.indices.values() for ticker in index.all_tickers}
    return Universe(
        list(book.instruments.symbols),
        list(exchanges),
        exchange_of,
        list(currencies),
        currency_of,
        [base + quote for base, quote in permutations(majors, 2)],
        owners | {index: index for index in book.indices},
        book.settings.guard.model_dump(),
        book.settings.service.firm_from,
        span_ns(silence) if silence else None,
        (span_ns(book.settings.service.exchange_silence) or None) if silence else None,
    )


def compile_hours(sessions: Sequence[Sequence[Session]], utc_offsets_ns: Sequence[int] = ()) -> Hours:
    """`sessions` holds each exchange's, oldest first."""
    spans = (span for listed in sessions for session in listed for span in session.spans)
    edges = np.array(sorted({edge for span in spans for edge in span}), np.int64)
    trading, latest, ended = (np.full((len(edges) + 1, len(sessions)), SHUT, np.int64) for _ in range(3))
    for exchange, listed in enumerate(sessions):
        for session in listed:
            day, rows = day_number(session.day), edges.searchsorted(session.spans, "right")
            for opens, closes in rows:
                trading[opens:closes, exchange] = day
            latest[rows[0, 0] :, exchange] = day
            ended[rows[-1, 1] :, exchange] = day
    return Hours(edges, trading, latest, ended, np.array(utc_offsets_ns or [0] * len(sessions), np.int64))


def compile_cohort(
    members: Sequence[tuple[IndexDefinition, Opening, bool]],
    window_ns: tuple[int, int],
    instrument_count: int,
    fixing_routes: Mapping[str, list[tuple[str, int, float]]],
    fixing_days: Mapping[str, int],
) -> Cohort:
    """`members` holds each index with its opening, and whether that is in doubt."""
    first, day = members[0][:2]
    openings = [opening for _, opening, _ in members]
    prices = np.full(instrument_count, np.nan)
    as_of = np.full(instrument_count, day_number(day.previous_day), np.int64)
    for opening in openings:
        prices[opening.members] = opening.prices
        for member, ex_date in opening.ex_dates.items():
            as_of[member] = max(as_of[member], day_number(ex_date))
    instruments = np.flatnonzero(~np.isnan(prices))
    column_of = (np.cumsum(~np.isnan(prices)) - 1).astype(np.int32)

    tickers = [(row, index, ticker) for row, (index, opening, _) in enumerate(members) for ticker in opening.tickers]
    overrides: list[tuple[int, int, float, float]] = []
    slot = 0
    for opening in openings:
        # Indices that treat an action differently carry different prices for the same instrument.
        differs = opening.prices != prices[opening.members]
        own = dict(zip(opening.members[differs].tolist(), opening.prices[differs].tolist(), strict=True))
        for ticker in opening.tickers:
            for member, price in {**own, **ticker.price_overrides}.items():
                overrides.append((slot, column_of[member], opening.shares[opening.members == member][0], price))
            slot += 1
    override = np.array(overrides, np.float64).reshape(-1, 4)

    def whole(column: int) -> Positions:
        return override[:, column].astype(np.intp)

    every_ns = first.intraday.every_ns
    return Cohort(
        day=day_number(day.day),
        previous_day=day_number(day.previous_day),
        first_ns=window_ns[0],
        last_ns=window_ns[1],
        every_ns=every_ns,
        currency=first.currency,
        price_decimals=first.rounding.price,
        fx_decimals=first.rounding.fx,
        fixing_routes=dict(fixing_routes),
        fixing_days=dict(fixing_days),
        instruments=instruments,
        prices=prices[instruments],
        as_of=as_of[instruments],
        indices=[opening.index for opening in openings],
        in_doubt=np.array([in_doubt for _, _, in_doubt in members]),
        shares=np.concatenate([opening.shares for opening in openings]),
        columns=np.concatenate([column_of[opening.members] for opening in openings]),
        row_starts=np.cumsum([0, *(len(opening.members) for opening in openings)], dtype=np.int32),
        tickers=[ticker.ticker for _, _, ticker in tickers],
        rows=np.array([row for row, _, _ in tickers], np.intp),
        scale=np.array([ticker.scale for _, _, ticker in tickers]),
        offset=np.array([ticker.offset for _, _, ticker in tickers]),
        divisor=np.array([ticker.divisor or np.nan for _, _, ticker in tickers]),
        previous_close=np.array([ticker.previous_close for _, _, ticker in tickers]),
        decimals=np.array([index.rounding.level for _, index, _ in tickers], np.int64),
        on_change=np.array([index.intraday.publish == "on_change" for _, index, _ in tickers], np.bool_),
        override_tickers=whole(0),
        override_columns=whole(1),
        override_shares=override[:, 2].copy(),
        override_prices=override[:, 3].copy(),
    )
