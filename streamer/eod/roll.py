"""Rolls an index from one close to the next opening, so that no level moves."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from streamer.eod.actions import apply_action
from streamer.eod.basket import Basket, Holding, divisor_variants
from streamer.eod.closing import Close, LevelFormula, RolledIndex, rounded_divisor
from streamer.eod.derived import derived_line
from streamer.eod.incoming import is_doubtful, is_doubtful_newcomer
from streamer.eod.market import Market
from streamer.eod.rebalance import new_holding, without_departed
from streamer.model.actions import ACTION_TYPES, Action
from streamer.model.book import Composition
from streamer.model.calendars import ONE_DAY, days_from
from streamer.model.definitions import IndexDefinition, Variant
from streamer.model.doubt import BASIS_POINTS
from streamer.model.errors import CalculationError

# Values that differ by less than this differ only by the rounding of floats, as after a split.
_SAME_VALUE = 1e-14
# These change a holding's shares by their terms alone, if at all, so a wrong price cannot get into them.
_SHARES_BY_TERMS = ("dividend", "special_dividend", "split", "follow", "rename", "currency_change")


@dataclass(frozen=True)
class Change:
    """A rebalance or action that the roll applied, with the unrounded divisors before and after it."""

    cause: Action | Composition
    before: Mapping[Variant, float]
    after: Mapping[Variant, float]


@dataclass(frozen=True, eq=False)
class Roll:
    opened: RolledIndex
    changes: tuple[Change, ...]
    rebalanced: Holding  # after any composition, before the actions


# By the fixing day of each composition that is still to come, the index's last close up to that day.
AtFixings = Mapping[date, Close]


def at_fixings(index: IndexDefinition, close: Close, earlier: AtFixings, market: Market) -> AtFixings:
    """`earlier`, brought up to date with a later close."""
    compositions = market.book.compositions[index.id]
    coming = compositions[bisect_left(compositions, close.day, key=lambda each: each.date) :]
    fixings = (each.fixing for each in coming if each.fixing)
    return {day: close if close.day <= day else earlier[day] for day in fixings if close.day <= day or day in earlier}


def holding_for(
    index: IndexDefinition, composition: Composition, close: Close | None, fixed: AtFixings, market: Market
) -> Holding:
    """What the composition comes to. `close` is that of its own day, which one with a fixing day can do without."""
    sized_at = fixed.get(composition.fixing) if composition.fixing else close
    level = sized_at.levels["price"] if sized_at else index.base_value
    at_fixing = sized_at.holding if sized_at and sized_at.day == composition.fixing else None
    return new_holding(index, composition, close.holding if close else None, level, market, at_fixing)


def roll(index: IndexDefinition, close: Close, market: Market, fixed: AtFixings) -> Roll:
    """Open the next calculation day."""
    day = market.book.calendars.next_day(index.calendar, close.day)
    _require_same_series(index, close)
    holding, changes = close.holding, []
    divisors = {variant: close.divisors[variant] for variant in divisor_variants(index)}
    if composition := _composition_due(index, close.day, day, market):
        holding = holding_for(index, composition, close, fixed, market)
        after, before = (_values(index, each, market, close.day) for each in (holding, close.holding))
        moved = {variant: divisor * _ratio(after[variant], before[variant]) for variant, divisor in divisors.items()}
        changes.append(Change(composition, divisors, moved))
        divisors = moved
    is_unsound = composition and is_doubtful(
        index, without_departed(index, composition, market)[0], holding, close, market
    )

    basket = Basket(index, holding, market, close.day, close.doubt.disputes)
    actions = market.book.actions_near(holding.members, close.day, day)
    start = {variant: (divisor, basket.value(variant)) for variant, divisor in divisors.items() if actions}
    for action in actions:
        if apply_action(action, basket):
            moved = {
                variant: divisor * _ratio(basket.value(variant), value - basket.written_off[variant])
                for variant, (divisor, value) in start.items()
            }
            changes.append(Change(action, divisors, moved))
            divisors = moved
            is_unsound = is_unsound or (action.type == "replacement" and is_doubtful_newcomer(action, basket))

    divisors = {variant: rounded_divisor(index, divisor) for variant, divisor in divisors.items()}
    lines = {variant: _line(variant, close, divisors, basket) for variant in index.calculated_variants}
    rolled = basket.holding()
    derived = {
        each.ticker: derived_line(each, index, close, day, rolled, lines[each.underlying], market)
        for each in index.derived
    }
    unsound = divisor_variants(index) if is_unsound else _unsound_variants(index, close, changes, market)
    doubt = replace(
        close.doubt,
        disputes=tuple(each for each in basket.disputes if each.member in basket.held),
        unsound={**dict.fromkeys(sorted(unsound), close.day), **close.doubt.unsound},
    )
    carried = _with_holiday_prices(basket, holding, day) or rolled
    opened = RolledIndex(close, day, carried, basket.ex_dates, divisors, lines, derived, doubt)
    return Roll(opened, tuple(changes), holding)


def realised_turnover(index: IndexDefinition, rolled: Roll, market: Market) -> float | None:
    """If the roll had a rebalance, the share of the index that it bought, which is also the share that it sold."""
    closed, gains = rolled.opened.previous, np.zeros(len(market.book.instruments))
    if rolled.rebalanced is closed.holding:
        return None
    for holding, sign in ((rolled.rebalanced, 1), (closed.holding, -1)):
        values = holding.values(index, market.fx(index, holding.members, closed.day))
        gains[holding.members] += sign * values / values.sum()
    return float(gains.clip(0).sum())


def _with_holiday_prices(rolled: Basket, before: Holding, day: date) -> Holding | None:
    """Members may have traded on days when the index was not calculated. Those prices follow the actions too.

    They move the level, not the divisor, so a second basket takes them through the actions and only its prices count.
    """
    index, market, closed = rolled.index, rolled.market, rolled.day
    if market.first_priced(closed, day) >= day or np.isnan(market.quotes(closed, day - ONE_DAY).prices).all():
        return None
    holding = before
    for today in days_from(closed + ONE_DAY, day):
        if actions := market.book.actions_between(today - ONE_DAY, today):
            basket = Basket(index, holding, market, closed)
            basket.joins_on = today - ONE_DAY
            for action in actions:
                apply_action(action, basket)
            holding = basket.holding()
        if today < day:
            quotes = market.quotes(today - ONE_DAY, today)
            prices, days = quotes.prices[holding.members], quotes.days[holding.members]
            holding = holding.repriced(~np.isnan(prices), prices, days)
    return replace(holding, shares=rolled.shares)


def _unsound_variants(index: IndexDefinition, close: Close, changes: Sequence[Change], market: Market) -> set[Variant]:
    """The variants whose shares or divisor this roll sets by prices that were mostly missing, or in dispute."""
    days, unsound = close.doubt.doubtful_days, set[Variant]()
    tolerance, position = market.book.settings.service.tolerance_bp / BASIS_POINTS, market.book.instruments.position
    disputed = {each.member for each in close.doubt.disputes}
    for change in changes if days else ():
        cause, doubt = change.cause, days.get(close.day, 0.0)
        if isinstance(cause, Composition):
            if doubt or (cause.by_weight and cause.fixing in days):
                unsound.update(divisor_variants(index))
        elif doubt:
            is_affected = doubt == 1 or not disputed.isdisjoint(
                position.get(each or "") for each in (cause.symbol, cause.other)
            )
            by_prices = is_affected and ACTION_TYPES[cause.type].effect not in _SHARES_BY_TERMS
            moves = {variant: abs(divisor / change.before[variant] - 1) for variant, divisor in change.after.items()}
            unsound.update(variant for variant, move in moves.items() if by_prices or move * doubt > tolerance)
    return unsound


def _require_same_series(index: IndexDefinition, close: Close) -> None:
    wanted = {*divisor_variants(index)} <= {*close.divisors} and {*index.calculated_variants} <= {*close.levels}
    if not wanted or any(each.ticker not in close.derived for each in index.derived):
        raise CalculationError(
            f"its variants are not those closed on {close.day}. Run `streamer restate --from {index.base_date}`"
        )


def _composition_due(index: IndexDefinition, closed: date, opening: date, market: Market) -> Composition | None:
    compositions = market.book.compositions[index.id]
    first, end = (bisect_left(compositions, day, lo=1, key=lambda each: each.date) for day in (closed, opening))
    due = compositions[first:end]
    if due and due[-1].date != closed:
        raise CalculationError(
            f"a composition is dated {due[-1].date}, which is not a day of the {index.calendar} calendar. "
            f"Date it {closed} or {opening} in compositions.csv"
        )
    return due[0] if due else None


def _values(index: IndexDefinition, holding: Holding, market: Market, day: date) -> dict[Variant, float]:
    # Not at the close's own rates: a fixing that came late would then be on one side of the ratio only.
    fx = market.fx(index, holding.members, day)
    return {variant: float(holding.values(index, fx, variant).sum()) for variant in divisor_variants(index)}


def _ratio(after: float, before: float) -> float:
    if not (after > 0 and before > 0):
        raise CalculationError("no member with any value is left. Add a composition to compositions.csv")
    return 1.0 if math.isclose(after, before, rel_tol=_SAME_VALUE) else float(after / before)


def _line(variant: Variant, close: Close, divisors: Mapping[Variant, float], basket: Basket) -> LevelFormula:
    if variant in divisors:
        return LevelFormula(1 / divisors[variant], 0.0, variant)
    # Dividend points: TR = previous TR × (PR + dividends / price divisor) / previous PR.
    scale = close.levels[variant] / close.levels["price"] / divisors["price"]
    return LevelFormula(scale, scale * float(basket.dividends[variant]), "price")
