"""Finds the disputed prices of a holding: those that it carries from earlier days, and the new ones."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from streamer.eod.basket import Holding
from streamer.eod.market import Market
from streamer.eod.reference_prices import price_adjustments
from streamer.eod.roll import Roll
from streamer.model.calendars import ONE_DAY
from streamer.model.definitions import IndexDefinition
from streamer.model.doubt import LARGE_MOVE, Dispute, Reason, has_come_back, spin_off_gaps
from streamer.model.opening import PriceAdjustment, jump_alternative
from streamer.model.times import day_number, from_day_number

Sized = tuple[Dispute, float]  # with what it may misstate for each share, in the member's quote currency


def disputes_at_open(index: IndexDefinition, rolled: Roll, market: Market) -> tuple[Dispute, ...]:
    """Those that the last close handed on, and any among the prices of the index's holidays since."""
    opened = rolled.opened
    if opened.day - opened.previous.day == ONE_DAY:
        return opened.doubt.disputes
    return tuple(
        dispute for dispute, _ in disputes_through(index, rolled, opened.holding, opened.day - ONE_DAY, market)
    )


def disputes_through(index: IndexDefinition, rolled: Roll, holding: Holding, day: date, market: Market) -> list[Sized]:
    """`holding` is the rolled one, with the prices that it has by the end of `day`."""
    search = _Search(index, rolled, holding, day, market)
    found, settled = [], set()
    for dispute in rolled.opened.doubt.disputes:
        if dispute.reason is Reason.UNEXPLAINED_JUMP:
            settled.add(dispute.member)  # or the way back from a jump would pass for another
        if sized := search.still_open(dispute):
            found.append(sized)
    found += (sized for sized in search.new_jumps() if sized[0].member not in settled)
    jumped = {each.member for each, _ in found if each.reason is Reason.UNEXPLAINED_JUMP}
    return [*found, *(sized for sized in search.of_the_feed() if sized[0].member not in jumped)]


class _Search:
    def __init__(self, index: IndexDefinition, rolled: Roll, holding: Holding, day: date, market: Market) -> None:
        self._index, self._rolled, self._holding, self._day, self._market = index, rolled, holding, day, market
        self._closed = rolled.opened.previous.day
        self._quotes = market.quotes(self._closed, day)
        self._band = market.book.settings.guard.band

    def still_open(self, dispute: Dispute) -> Sized | None:
        holding, member = self._holding, dispute.member
        if (row := holding.row(member)) is None:
            return None
        if dispute.reason is Reason.SPIN_OFF:
            return self._spin_off(dispute, row)
        # An operator may have answered on the evening of the last close.
        records = self._market.feed_records(member, self._closed - ONE_DAY, self._day)
        price = float(holding.prices[row])
        if dispute.reason is Reason.UNEXPLAINED_JUMP:
            jumped_to = float(self._rolled.opened.holding.prices[row])
            is_back = bool(has_come_back(price, dispute.alternative, jumped_to, self._band))
            is_over = is_back or any(fed.accepted for _, fed in records)
        else:
            is_renewed = any(fed.dispute or fed.accepted for day, fed in records if day > dispute.day)
            is_over = is_renewed or holding.price_days[row] > dispute.day
        return None if is_over else (dispute, abs(price - dispute.alternative))

    def new_jumps(self) -> Iterator[Sized]:
        """Only a member with a large move, an action or a doubtful first trade is looked at."""
        holding, before = self._holding, self._rolled.rebalanced
        last = np.zeros(len(self._quotes.prices))
        last[before.members] = before.prices
        for member in self._rolled.opened.ex_dates:
            last[member] = 0
        last = last[holding.members]
        is_quiet = np.abs(holding.prices - last) <= LARGE_MOVE * last
        odd = (~is_quiet | self._quotes.questioned[holding.members]) & (holding.price_days > day_number(self._closed))
        for row in odd.nonzero()[0].tolist():
            if alternative := self._before_jump(row):
                member, day = int(holding.members[row]), int(holding.price_days[row])
                yield Dispute(member, Reason.UNEXPLAINED_JUMP, alternative, day), abs(holding.prices[row] - alternative)

    def of_the_feed(self) -> Iterator[Sized]:
        """What the engine held against a price at the end of its day. The book's close settles that."""
        holding, quotes = self._holding, self._quotes
        for row in quotes.questioned[holding.members].nonzero()[0].tolist():
            member = int(holding.members[row])
            day, fed = self._market.feed_records(member, self._closed, self._day)[-1]
            reason, alternative = quotes.against(member, fed, day, self._band)
            if reason:
                for adjustment in self._adjustments(member, from_day_number(day), self._rolled.opened.day):
                    alternative = adjustment.apply(alternative)
                yield Dispute(member, reason, alternative, day), abs(holding.prices[row] - alternative)

    def _adjustments(self, member: int, after: date, through: date) -> list[PriceAdjustment]:
        return price_adjustments(self._market, after, through, member)

    def _before_jump(self, row: int) -> float | None:
        member, price = int(self._holding.members[row]), float(self._holding.prices[row])
        records = [fed for _, fed in self._market.feed_records(member, self._closed, self._day)]
        if any(abs(price - fed.accepted) <= self._band * fed.accepted for fed in records):
            return None
        before, opened_on = self._rolled.rebalanced, self._rolled.opened.day
        if not self._rolled.opened.holding.price_days[row]:
            return None  # a spun-off child's stated price is only an estimate
        if (old := before.row(member)) is None:  # renamed, or brought in by an action
            last, adjustments = float(self._rolled.opened.holding.prices[row]), []
        else:
            last, adjustments = float(before.prices[old]), self._adjustments(member, self._closed, opened_on)
            # A parent whose child was added keeps its whole price for as long as it does not trade.
            priced_on = from_day_number(int(before.price_days[old])) if last else self._closed
            actions = self._market.book.actions_of(member, priced_on, self._closed)
            symbol = self._market.book.instruments.symbols[member]
            if any(each.symbol == symbol and (each.type == "spin_off" or each.explains_any_move) for each in actions):
                return None
        for each in (price, *(fed.jump for fed in records if fed.jump)):
            alternative = jump_alternative(last, each, adjustments)
            if alternative and not has_come_back(price, alternative, each, self._band):
                return alternative
        return None

    def _spin_off(self, dispute: Dispute, row: int) -> Sized | None:
        holding, opened = self._holding, self._rolled.opened.holding
        parent, price, fall = holding.row(dispute.parent), holding.prices[row : row + 1], 0.0
        has_traded = parent is None or bool(holding.price_days[parent] >= dispute.day)
        if has_traded and price[0]:
            return None
        if parent is not None and has_traded:
            fx = self._market.fx(self._index, holding.members, self._day)
            before = opened if opened.price_days[parent] < dispute.day else self._rolled.rebalanced
            if (was := before.row(dispute.parent)) is not None:
                fall = (before.prices[was] - holding.prices[parent]) * fx[parent] / fx[row] / dispute.children_per_share
        gap = float(spin_off_gaps(np.array([dispute.alternative]), np.array([fall]), price, np.array([has_traded]))[0])
        return (replace(dispute, alternative=gap, parent=None) if has_traded else dispute), gap
