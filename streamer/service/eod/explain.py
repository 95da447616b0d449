"""Rebuilds official closes from the ledger alone, member by member."""

import math
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from streamer.eod.basket import member_values
from streamer.eod.market import PriceSource
from streamer.ledger import reading
from streamer.ledger.database import Ledger
from streamer.ledger.overrides import read_overrides
from streamer.ledger.published import Selection, level_rows
from streamer.ledger.records import CloseRecord, LevelRecord
from streamer.model.arrays import Floats, round_half_up, round_level, round_number
from streamer.model.book import Book
from streamer.model.definitions import Variant
from streamer.model.doubt import FIRST_RULES, Finding
from streamer.model.errors import LedgerError
from streamer.model.overrides import Override, behind
from streamer.model.times import DAY_NS, midnight_ns

_SAME_LEVEL = 1e-11
_SET_WITHIN_NS = DAY_NS * 3 // 2


class MemberRow(NamedTuple):
    symbol: str
    currency: str
    price: float
    source: str
    price_date: str  # empty for a child of a spin-off that has yet to trade
    fx: float
    shares: float
    value: float
    weight: float
    contribution: float  # in index points


class CloseCheck(NamedTuple):
    """`recomputed = max(0, Σ contribution + offset)`. Only dividend points and derived tickers have an offset."""

    date: str
    ticker: str
    version: int
    value: float
    divisor: float | None
    offset: float
    recomputed: float
    published: str
    matches: bool


@dataclass(frozen=True)
class ExplainedClose:
    members: list[MemberRow]
    check: CloseCheck
    status: str
    reasons: list[str]
    findings: list[Finding]
    overrides: list[Override]  # those that gave a member its price


def explain_close(book: Book, ticker: str, day: date, *, as_published: bool = False) -> ExplainedClose:
    """The current version, or with `as_published` the first. Raises `LedgerError` if there is none."""
    ledger = Ledger(book.settings, book.folder)
    selection = Selection([ticker], day, day, "first" if as_published else "current")
    with ledger.reading() as connection:
        rows = list(level_rows(connection, selection)) if connection else []
        if connection is None or not rows:
            raise LedgerError(f"the ledger {ledger} has no close of {ticker} on {day}. `streamer levels` lists them")
        record = reading.close_version(connection, rows[0].index_id, day, rows[0].version)
        overrides = read_overrides(connection)
    level = record.levels[rows[0].position]
    members, valuation = record.members, record.valuation
    prices, fx, values = _member_columns(record, level.priced_as)
    explained = map(
        MemberRow,
        members.symbols,
        members.currencies,
        round_half_up(prices, valuation.price_decimals).tolist(),
        (PriceSource(int(code)).name.lower() for code in valuation.sources),
        (valuation.older_prices.get(symbol, str(day)) for symbol in members.symbols),
        fx.tolist(),
        members.shares.tolist(),
        values.tolist(),
        (values / values.sum()).tolist(),
        (values * level.scale).tolist(),
    )
    reasons, findings = (level.reasons or "").split(), [Finding(*each) for each in valuation.findings]
    listed = list(explained)
    accepted = {member.symbol for member in listed if member.source == "override"}
    # A price can be set until the exchange's own midnight. The one that counts names this close, or no price.
    closes, until_ns = {member.symbol: member.price for member in listed}, midnight_ns(day) + _SET_WITHIN_NS
    candidates = (
        each
        for each in overrides
        if each.target in accepted
        and each.ts_ns < until_ns
        and (each.price is None or math.isclose(each.price, closes[each.target], rel_tol=1e-4))
    )
    check, status = _check(record, level), level.status or "firm"
    return ExplainedClose(listed, check, status, reasons, findings, behind(candidates, accepted, ()))


def audit_closes(book: Book, day: date) -> list[CloseCheck]:
    """One check for each ticker that has a close on that day."""
    with Ledger(book.settings, book.folder).reading() as connection:
        records = reading.closes_on(connection, day, list(reading.heads(connection))) if connection else []
    return sorted(_check(record, level) for record in records for level in record.levels)


def _member_columns(record: CloseRecord, variant: Variant) -> tuple[Floats, Floats, Floats]:
    """Each member's unrounded price in that variant, rate, and worth in the index's currency."""
    members, valuation = record.members, record.valuation
    prices, fx = np.array(valuation.prices), members.rates(valuation.fx)
    for symbol, price in valuation.variant_prices.get(variant, {}).items():
        prices[members.symbols.index(symbol)] = price
    return prices, fx, member_values(members.shares, prices, valuation.price_decimals, fx)


def _check(record: CloseRecord, level: LevelRecord) -> CloseCheck:
    value = float(_member_columns(record, level.priced_as)[-1].sum())
    recomputed = max(0.0, level.scale * value + level.shift)
    # A base level is given, and its divisor, which may be rounded, follows from it.
    if level.divisor and not record.valuation.is_base:
        recomputed = value / level.divisor
    decimals = len(level.published.partition(".")[2])
    rounded = round_number if record.valuation.rules == FIRST_RULES else round_level
    matches = math.isclose(recomputed, level.level, rel_tol=_SAME_LEVEL, abs_tol=_SAME_LEVEL) and math.isclose(
        rounded(level.level, decimals), float(level.published), rel_tol=1e-14
    )
    figures = (value, level.divisor, level.shift, recomputed, level.published, matches)
    return CloseCheck(str(record.day), level.ticker, record.version, *figures)
