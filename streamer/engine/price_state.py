"""The arrays that remember prices: one slot for each instrument, or for each currency pair."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.compiled.layout import HISTORY
from streamer.engine.inputs import Tree
from streamer.model.arrays import Positions
from streamer.model.doubt import Reason
from streamer.model.times import NEVER_NS


class DayTable:
    """Each slot's standing price on one trading day, NaN if it has none, and what is known against it."""

    def __init__(self, count: int) -> None:
        self.price = np.full(count, np.nan)
        self.ts_ns = np.zeros(count, np.int64)
        self.kind = np.zeros(count, np.uint8)
        self.dispute = np.zeros(count, np.uint32)  # one `Reason`
        self.alternative = np.zeros(count)
        # A first price beyond the band, and the last price before the day's actions with the day that it is from.
        self.jump_to = np.zeros(count)
        self.jump_from = np.zeros(count)
        self.jump_from_day = np.zeros(count, np.int64)
        self.close = np.zeros(count)  # the feed's latest, even if it no longer stands
        self.accepted = np.zeros(count)  # the last price that an operator vouched for
        self.unheard_ns = np.zeros(count, np.int64)  # the feed's last word, if it was dead at the bell
        self.gap_ns = np.zeros(count, np.int64)  # after a gap in the feed, only a price from after this is fresh

    @property
    def is_known(self) -> NDArray[np.bool_]:
        """The slots with a price, a price that was withdrawn, a print that was left out, or an operator's word."""
        return np.asarray((self.price > 0) | (self.kind != 0) | (self.dispute != 0) | (self.accepted > 0))


class Slots:
    """Each slot's last price, and the guard's state for it. A price of zero means that there is none."""

    def __init__(self, count: int) -> None:
        self.price = np.zeros(count)  # the last accepted, adjusted for ex-dates up to `as_of`
        self.ts_ns = np.zeros(count, np.int64)
        self.priced_on = np.zeros(count, np.int64)  # the trading day that it is from
        self.as_of = np.zeros(count, np.int64)
        self.unadjusted = np.zeros(count)  # the price before the ex-dates since `priced_on`
        self.reference = np.zeros(count)
        self.held_first = np.zeros(count)
        self.held_last = np.zeros(count)
        self.held_count = np.zeros(count, np.int64)
        self.held_ns = np.zeros(count, np.int64)  # of the latest print that was held, or left out in a halt
        self.held_on = np.zeros(count, np.int64)
        self.accepted_on = np.zeros(count, np.int64)
        self.is_operator_halt = np.zeros(count, np.bool_)
        self.halt_ns = np.zeros(count, np.int64)
        self.resume_ns = np.zeros(count, np.int64)
        # The latest trades of `day` are a ring that ends at `top`. Before them stood `carried`.
        self.day = np.zeros(count, np.int64)
        self.carried = np.zeros(count)
        self.top = np.zeros(count, np.int64)
        self.depth = np.zeros(count, np.int64)
        self.past_prices = np.zeros((count, HISTORY))
        self.past_ts_ns = np.zeros((count, HISTORY), np.int64)


class PriceState:
    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self.slots = Slots(len(names))
        # Several days stand at once: Sydney trades Tuesday while an index of Monday is still open.
        self.days: dict[int, DayTable] = {}
        self.version = 0

    @property
    def halted(self) -> NDArray[np.bool_]:
        return np.asarray(self.slots.resume_ns == NEVER_NS)

    def table(self, day: int) -> DayTable:
        if day not in self.days:
            self.days = dict(sorted({**self.days, day: DayTable(len(self.names))}.items()))
        return self.days[day]

    def forget_before(self, first_day: int) -> None:
        self.days = {day: table for day, table in self.days.items() if day >= first_day}

    def save(self) -> Tree:
        days = [[day, vars(table)] for day, table in self.days.items()]
        return {"names": self.names, "slots": vars(self.slots), "days": days}

    def restore(self, saved: Tree) -> None:
        """By name, since the book may have gained or lost instruments."""
        ours, theirs = matching(self.names, saved["names"])
        copy_rows(vars(self.slots), ours, saved["slots"], theirs)
        for day, table in saved["days"]:
            copy_rows(vars(self.table(day)), ours, table, theirs)
            if "dispute" not in table:  # checkpoint 1
                held = np.flatnonzero((self.slots.held_count > 0) & (self.slots.day == day))
                self.days[day].dispute[held] = Reason.HELD_PRICE
                self.days[day].alternative[held] = self.slots.held_last[held]


def matching(ours: Sequence[str], theirs: Sequence[str]) -> tuple[Positions, Positions]:
    position = {name: at for at, name in enumerate(theirs)}
    pairs = np.array([(at, position[name]) for at, name in enumerate(ours) if name in position], np.intp).reshape(-1, 2)
    return pairs[:, 0], pairs[:, 1]


def copy_rows(target: dict[str, NDArray[Any]], ours: Positions, source: Tree, theirs: Positions) -> None:
    """A column that an earlier release did not store keeps its default."""
    for name in target.keys() & source.keys():
        target[name][ours] = source[name][theirs]
