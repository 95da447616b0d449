"""Figures of a close that look wrong. They are used all the same, since prices do crash."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from streamer.eod.closing import Close, closing_rates, has_same_rates
from streamer.eod.market import CARRIED
from streamer.eod.roll import Roll
from streamer.model.actions import DEPARTURES, Action
from streamer.model.arrays import Floats
from streamer.model.book import Book
from streamer.model.currencies import major_unit
from streamer.model.doubt import VISIBLE_ADJUSTMENT, ignores_adjustment
from streamer.model.errors import Fault
from streamer.model.times import day_number

# A 3-for-2 split takes a third off the price.
_UNIT_SLIP = (80, 125)  # pounds for pence, give or take the day's move
_LARGE_MOVE = math.log(1 / 0.7)
_LARGE_FX_MOVE = 1.05
_VISIBLE_BP = 0.1


def checks(rolled: Roll, close: Close, book: Book) -> Iterator[Fault]:
    opened, before = rolled.opened.holding, rolled.rebalanced
    # The gross variant's prices expect the fall that an ordinary dividend brings.
    expected, prices = _less_children(opened.prices_for("gross"), rolled, close), close.holding.prices
    # A spun-off child has no price's day yet, and any price that it has is only an estimate.
    traded = (close.sources != CARRIED) & (expected > 0) & (opened.price_days > 0)
    moves = np.abs(np.log(np.divide(prices, expected, out=np.ones(len(prices)), where=traded)))
    actions = {change.cause.symbol: change.cause for change in rolled.changes if isinstance(change.cause, Action)}
    for row in (moves > (VISIBLE_ADJUSTMENT / 2 if actions else _LARGE_MOVE)).nonzero()[0]:
        member = opened.members[row]
        symbol, price = book.instruments.symbols[member], prices[row]
        action, seen = actions.get(symbol), f"{symbol} closed at {price:g} on {close.day}"
        last = float(before.prices[before.members == member].sum()) or expected[row]
        adjustment = abs(math.log(expected[row] / last))
        if action and ignores_adjustment(last, expected[row], price):
            cause = f"{seen}, near its last close of {last:g}, but the {action} implies about {expected[row]:g}"
            remedy = "The action is likely wrong or misdated, or the closes are adjusted ones."
            yield Fault(action.file, action.line, cause, remedy)
        elif moves[row] <= _LARGE_MOVE or (action and action.type == "split" and action.explains_any_move):
            continue
        elif action and adjustment > VISIBLE_ADJUSTMENT:
            cause = f"{seen}, but the {action} implies about {expected[row]:g}"
            yield Fault(action.file, action.line, cause, "Check the action's terms, and which is new and which held.")
        else:
            cause = f"{seen}, from {expected[row]:g}, with no action on file to explain it"
            yield Fault(str(book.folder / "actions.csv"), None, cause, _likely_cause(expected[row] / price))
    yield from _unpriced_spin_offs(rolled, close, book, actions)
    yield from _passed_over(rolled, book)
    yield from _large_fx_moves(rolled.opened.previous, close, book)
    yield from coarse_divisors(close, book)


def _less_children(expected: Floats, rolled: Roll, close: Close) -> Floats:
    """A child that joined at zero takes its worth out of its parent's price. Until it has one, nothing is expected."""
    opened, holding = rolled.opened.holding, close.holding
    for dispute in rolled.opened.doubt.disputes:
        parent, child = holding.row(dispute.parent), holding.row(dispute.member)
        if parent is not None and child is not None and opened.price_days[parent] < dispute.day:
            worth = holding.prices[child] * holding.shares[child] * close.fx[child] or np.nan
            expected[parent] -= worth / holding.shares[parent] / close.fx[parent]
    return expected


def coarse_divisors(close: Close, book: Book) -> Iterator[Fault]:
    """Weights give a divisor near 1, whose rounding can swallow dividends that a large one would keep."""
    decimals = book.indices[close.index].rounding.divisor
    if decimals is not None and 0.5 * 10**-decimals / min(close.divisors.values()) * 10_000 > _VISIBLE_BP:
        cause = f"rounding its divisor to {decimals} decimals can move a level by over {_VISIBLE_BP} bp at each change"
        file = book.folder / "indices" / f"{close.index}.toml"
        yield Fault(str(file), None, cause, "Give rounding.divisor more decimals.")


def _large_fx_moves(previous: Close, close: Close, book: Book) -> Iterator[Fault]:
    if has_same_rates(previous, close):
        return
    before = closing_rates(previous, book)
    for quoted, after in closing_rates(close, book).items():
        if 1 / _LARGE_FX_MOVE <= after / before.get(quoted, after) <= _LARGE_FX_MOVE:
            continue
        (currency, unit), target = major_unit(quoted), book.indices[close.index].currency
        cause = f"{currency} is worth {after / unit:g} {target} on {close.day}, from {before[quoted] / unit:g}"
        remedy = "Unless the move is real, a fixing is mistyped or upside down: EURUSD is dollars per euro."
        yield Fault(str(book.folder / "fixings.csv"), None, cause, remedy)


def _likely_cause(fall: float) -> str:
    factor = max(fall, 1 / fall)
    if _UNIT_SLIP[0] <= factor <= _UNIT_SLIP[1]:
        return "The close is likely in the wrong unit, such as pounds for pence."
    ratio = Fraction(factor).limit_denominator(2 if factor < 2.75 else 1)
    new, held = ratio.as_integer_ratio() if fall > 1 else ratio.as_integer_ratio()[::-1]
    others = ", or a spin-off or special dividend" if fall > 1 else ""
    return f"Unless the move is real, a {new}-for-{held} split is likely missing{others}."


def _unpriced_spin_offs(rolled: Roll, close: Close, book: Book, actions: dict[str, Action]) -> Iterator[Fault]:
    """A child that joined at zero is counted twice, or not at all, until both it and its parent have traded."""
    holding, position = close.holding, book.instruments.position
    for action in actions.values():
        child = position.get(action.other or "", -1)
        if action.type == "spin_off" and any(each.member == child for each in rolled.opened.doubt.disputes):
            pair = np.isin(holding.members, [child, position[action.symbol]])
            if (holding.price_days[pair] >= day_number(action.ex_date)).sum() == 1:
                cause = f"after the {action}, only one of it and {action.other} has a close on {close.day}"
                yield Fault(action.file, action.line, cause, "Add the other, or the level misstates the child's worth.")


def _passed_over(rolled: Roll, book: Book) -> Iterator[Fault]:
    """Rows that met no member, but may have been meant to: faulty ones, and those on the wrong side of a rename."""
    applied = [change.cause for change in rolled.changes if isinstance(change.cause, Action)]
    renames = {symbol: each for each in applied if each.type == "rename" for symbol in (each.symbol, each.other)}
    for action in book.actions_near(np.empty(0, np.intp), rolled.opened.previous.day, rolled.opened.day):
        yield from action.faults
        if action.type == "replacement" and action not in applied and _was_meant(action, rolled.opened.previous, book):
            cause = f"the {action} is not applied, since {rolled.opened.previous.index} does not hold it by then"
            remedy = "Date it on the day that the member leaves, or add a composition."
            yield Fault(action.file, action.line, cause, remedy)
        rename = renames.get(action.symbol)
        # An exit or rename of the new symbol is how its earlier owner makes way.
        if rename and action not in applied and action.type not in DEPARTURES:
            order = "after" if action.symbol == rename.symbol else "before"
            cause = f"the {action} comes {order} the {rename}, so it is not applied to that member"
            yield Fault(action.file, action.line, cause, "If it should be, swap the two rows or change its symbol.")


def _was_meant(action: Action, closed: Close, book: Book) -> bool:
    """Whether it names this index, or else a member of its last composition."""
    if action.index:
        return action.index == closed.index
    last = [each for each in book.compositions[closed.index] if each.date <= closed.day][-1]
    return book.instruments.position[action.symbol] in last.members
