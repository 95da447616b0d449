"""Turns a calculated close into what the ledger keeps, and says whether two such records agree."""

import math
from array import array
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

import numpy as np
import orjson

from streamer.eod.closing import Close, LevelFormula
from streamer.eod.completeness import fixings_of_action, fixings_used, price_date, sizing_fallbacks
from streamer.eod.market import Market
from streamer.eod.roll import Roll
from streamer.eod.verdict import Verdict, lines_by_ticker
from streamer.ledger.holdings import StoredHolding
from streamer.ledger.records import CloseInputs, CloseRecord, DivisorChange, LevelRecord
from streamer.model.actions import Action
from streamer.model.arrays import published
from streamer.model.book import Composition
from streamer.model.currencies import major_unit
from streamer.model.definitions import IndexDefinition
from streamer.model.doubt import FIRST_RULES, RULES, codes_of
from streamer.model.levels import status_of
from streamer.model.rates import Quote
from streamer.model.times import day_number, from_day_number
from streamer.service.eod.stored import carried_of

# Sums differ in their last digits between processors and releases of NumPy. That is no reason to restate.
_SAME_NUMBER = 1e-12
ACTION_TERMS = ("amount", "currency", "new", "held", "rights", "price", "other")


def record_of(
    index: IndexDefinition, verdict: Verdict, members: StoredHolding, rolled: Roll | None, market: Market
) -> CloseRecord:
    """`rolled` is the roll that opened the day; the base date has none."""
    close, holding, instruments = verdict.close, verdict.close.holding, market.book.instruments_on(verdict.close.day)
    older = (holding.price_days != day_number(close.day)).nonzero()[0]
    valuation = CloseInputs(
        prices=array("d", holding.prices.tobytes()),
        sources=(close.sources + np.uint8(ord("0"))).tobytes().decode(),
        older_prices={
            instruments.symbols[holding.members[row]]: str(price_date(holding.price_days[row]) or "") for row in older
        },
        variant_prices={
            variant: {instruments.symbols[member]: price for member, price in prices.items()}
            for variant, prices in holding.overrides.items()
        },
        price_decimals=index.rounding.price,
        fx=members.rates_by_currency(close.fx),
        fixings=_dated(fixings_used(index, holding.members, close.day, market)),
        unpriced=verdict.unpriced,
        is_base=rolled is None,
        divisors=dict(close.divisors),
        levels=dict(close.levels),
        decrements=dict(close.derived),
        rules=RULES,
        findings=[list(finding) for finding in verdict.findings],
        carried=carried_of(close.doubt, instruments),
        currencies={each.ticker: each.valued_in for each in index.derived if each.valued_in},
        cross_rates=dict(close.cross_rates),
    )
    changes = list(_changes(index, rolled, market)) if rolled else []
    return CloseRecord(
        index.id, close.day, index.currency, members, valuation, _levels(index, verdict, rolled), changes
    )


def agree(one: CloseRecord, other: CloseRecord) -> bool:
    """Whether they hold the same inputs and results. The order of members is of no account.

    A close that was made by the first rules has no status, and is not found to differ for want of one.
    """
    with_status = FIRST_RULES not in (one.valuation.rules, other.valuation.rules)
    return one == other or _same(_comparable(one, with_status), _comparable(other, with_status))


def same_level(one: LevelRecord, other: LevelRecord) -> bool:
    """Whether a subscriber who has one has no need of the other."""
    return _same(*((each.level, each.divisor, _decimals(each), each.reasons or "") for each in (one, other)))


def _decimals(level: LevelRecord) -> int:
    return len(level.published.partition(".")[2])


def _dated(fixings: Mapping[str, Quote]) -> dict[str, tuple[float, str]]:
    return {pair: (fixing.rate, str(from_day_number(fixing.day))) for pair, fixing in fixings.items()}


def _levels(index: IndexDefinition, verdict: Verdict, rolled: Roll | None) -> list[LevelRecord]:
    close, records = verdict.close, []
    kinds = {ticker: str(variant) for variant, ticker in index.tickers.items()}
    kinds |= {each.ticker: each.kind for each in index.derived}
    divisors = {str(variant): divisor for variant, divisor in close.divisors.items()}
    lines = lines_by_ticker(index, rolled, close)
    texts = published([level for _, level in lines.values()], index.rounding.level)
    for (ticker, (line, level)), text in zip(lines.items(), texts, strict=True):
        line, reasons = _in_plain_form(line, level, index, close), verdict.reasons[ticker]
        figures = text, level, divisors.get(kinds[ticker]), line.priced_as, line.scale, line.offset
        records.append(LevelRecord(ticker, kinds[ticker], *figures, status_of(reasons), " ".join(codes_of(reasons))))
    return records


def _in_plain_form(line: LevelFormula, level: float, index: IndexDefinition, close: Close) -> LevelFormula:
    """The formula that gives the level from the holding's value in the index's currency, as the ledger keeps it."""
    if not (line.currency or line.rounded_underlying):
        return line
    value = float(close.holding.values(index, close.fx, line.priced_as).sum())
    if line.currency:
        return LevelFormula((level - line.offset) / value, line.offset, line.priced_as)
    return LevelFormula(line.scale, level - line.scale * value, line.priced_as)


def _changes(index: IndexDefinition, rolled: Roll, market: Market) -> Iterator[DivisorChange]:
    """Every action and rebalance has a row for each divisor, moved or not, so that the rows form a chain."""
    for change in rolled.changes:
        cause = change.cause
        if isinstance(cause, Action):
            kind, symbol = cause.type, cause.symbol
            terms = _action_terms(index, cause, rolled.opened.previous.day, market)
        else:
            kind, symbol, terms = "rebalance", "", _rebalance_terms(index, cause, rolled, market)
        text = orjson.dumps(terms, option=orjson.OPT_SORT_KEYS).decode()
        for variant, after in change.after.items():
            yield DivisorChange(variant, kind, symbol, text, change.before[variant], after)
    unrounded = rolled.changes[-1].after if rolled.changes else rolled.opened.previous.divisors
    for variant, divisor in rolled.opened.divisors.items():
        if divisor != unrounded[variant]:
            yield DivisorChange(variant, "rounding", "", "{}", unrounded[variant], divisor)


def _action_terms(index: IndexDefinition, action: Action, day: date, market: Market) -> dict[str, Any]:
    terms = {name: getattr(action, name) for name in ("ex_date", *ACTION_TERMS)}
    terms["fixings"] = _dated(fixings_of_action(action, day, market)) or None
    if action.type in ("dividend", "special_dividend") and "net" in index.calculated_variants:
        terms["withholding"] = market.book.withheld(action)
    return {name: value for name, value in terms.items() if value is not None}


def _rebalance_terms(index: IndexDefinition, composition: Composition, rolled: Roll, market: Market) -> dict[str, Any]:
    instruments, old, new = market.book.instruments, rolled.opened.previous.holding, rolled.rebalanced
    joined = np.flatnonzero(~np.isin(new.members, old.members))
    terms = {
        "date": composition.date,
        "fixing": composition.fixing,
        "older_at_fixing": {each.name: each.taken_from for each in sizing_fallbacks(index, composition, market)},
        "joined": {
            instruments.symbols[new.members[row]]: (float(new.prices[row]), price_date(new.price_days[row]))
            for row in joined
        },
        "left": sorted(instruments.names(np.setdiff1d(old.members, new.members))),
    }
    return {name: value for name, value in terms.items() if value}


def _comparable(record: CloseRecord, with_status: bool) -> tuple[Any, ...]:
    members, valuation = record.members, record.valuation
    rates = (valuation.fx[currency] for currency in members.currencies)
    columns = zip(
        map(major_unit, members.currencies),
        rates,
        members.shares.tolist(),
        valuation.prices,
        valuation.sources,
        strict=True,
    )
    return (
        record.currency,
        dict(zip(members.symbols, columns, strict=True)),
        vars(valuation) | dict.fromkeys(("prices", "sources", "fx", "unpriced", "rules", "findings", "carried")),
        {level.ticker: (level.variant, level.level, level.divisor, _decimals(level)) for level in record.levels},
        with_status and {level.ticker: level.reasons for level in record.levels},
        [change._replace(terms=orjson.loads(change.terms)) for change in record.changes],
    )


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=_SAME_NUMBER)
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_same(value, other[key]) for key, value in one.items())
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    return bool(one == other)
