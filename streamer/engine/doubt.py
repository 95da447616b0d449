"""Measures what speaks against each level: disputed prices, silent members and stale rates."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from streamer.engine.inputs import CarriedDisputes, Cohort
from streamer.engine.markets import Markets
from streamer.engine.silence import unheard_exchanges
from streamer.engine.valuation import NOT_TRADED, Valuation
from streamer.model.arrays import Flags, Floats, Positions
from streamer.model.doubt import (
    Finding,
    Reason,
    ReasonSets,
    exceeds,
    is_enough,
    largest_findings,
    spin_off_gaps,
)
from streamer.model.ticks import Kind
from streamer.model.times import NEVER_NS

_OF_THE_GUARD = np.uint32(Reason.HELD_PRICE | Reason.TRADED_IN_HALT)


class Disputed(NamedTuple):
    """Some instruments or columns, each with a reason and the price that it points to."""

    places: Positions
    reasons: ReasonSets
    alternatives: Floats


_UNDISPUTED = Disputed(np.empty(0, np.intp), np.empty(0, np.uint32), np.empty(0))


def questioned_instruments(cohort: Cohort) -> list[int]:
    """Those that an `accept` can vouch for, although the guard has nothing against them today."""
    if cohort.disputes is None:
        return []
    carried = CarriedDisputes(**cohort.disputes)
    return list(cohort.instruments[carried.columns[carried.reasons != Reason.SPIN_OFF]].tolist())


class MarketDoubt:
    """The markets' doubts at one time, worked out once for all cohorts."""

    def __init__(self, markets: Markets, time_ns: int, started_ns: int) -> None:
        self.markets, self.time_ns, self.started_ns = markets, time_ns, started_ns
        self._versions = markets.versions
        self._disputed: dict[int, Disputed] = {}
        self._silent: dict[int, Flags] = {}

    def disputed(self, day: int) -> Disputed:
        if day not in self._disputed:
            self._disputed[day] = self._find_disputed(day)
        return self._disputed[day]

    def silent(self, day: int) -> Flags:
        if day not in self._silent:
            self._silent[day] = self.markets.silent(day, self.time_ns)
        return self._silent[day]

    def still_holds(self, time_ns: int) -> bool:
        """Whether all is the same at a later time. That spares a replay most of the work between sparse ticks."""
        is_on_wall = self.markets.setup.silence_ns is not None
        return not is_on_wall and self._versions == self.markets.versions and time_ns < self._next_silence_ns

    @cached_property
    def _next_silence_ns(self) -> int:
        """No member can fall silent before this."""
        hours, setup = self.markets.hours, self.markets.setup
        row = hours.row(self.time_ns)
        times = hours.edges_ns[row : row + 1].tolist()
        for day, table in self.markets.prices.state.days.items():
            is_trading = hours.trading_day[row] == day
            if setup.exchange_silence_ns is not None and is_trading.any():
                heard = is_trading[setup.exchange_of] & (table.price > 0) & ~self.silent(day)
                times.append(int(table.ts_ns[heard].min(initial=self.time_ns)) + setup.exchange_silence_ns)
        return min(times, default=NEVER_NS)

    def _find_disputed(self, day: int) -> Disputed:
        table, guard = self.markets.prices.state.days[day], self.markets.prices.guard
        if not (np.count_nonzero(table.dispute) or np.count_nonzero(table.jump_to)):
            return _UNDISPUTED
        slots = np.flatnonzero(table.dispute != 0)
        jumps = {slot: guard.jump_alternative(slot, table, day) for slot in np.flatnonzero(table.jump_to > 0).tolist()}
        jumps = {slot: alternative for slot, alternative in jumps.items() if alternative}
        return Disputed(
            np.append(slots, np.array(list(jumps), np.intp)),
            np.append(table.dispute[slots], np.full(len(jumps), Reason.UNEXPLAINED_JUMP, np.uint32)),
            np.append(table.alternative[slots], np.array(list(jumps.values()), np.float64)),
        )


class CohortDoubt:
    """One cohort's doubts at that time: `reasons` for every ticker, and `findings` that explain one of them.

    When nothing is in doubt this costs a look at a few arrays, and otherwise a product over the doubtful columns.
    """

    def __init__(self, valuation: Valuation, market: MarketDoubt) -> None:
        self._valuation, self._cohort, self._values = valuation, valuation.cohort, valuation.values()
        self._market, self._markets, self._setup = market, market.markets, market.markets.setup

    def reasons(self) -> ReasonSets:
        valuation, reasons = self._valuation, np.zeros(len(self._cohort.tickers), np.uint32)

        def add(reason: int, tickers: Flags) -> None:
            reasons[tickers] |= np.uint32(reason)

        live, firm_from = self._values.live_weights, self._setup.firm_from
        add(Reason.LOW_LIVE_WEIGHT, ~(is_live := is_enough(live, firm_from)))
        if is_live.any() and len(self._silent):
            add(Reason.SILENT_MEMBERS, is_live & ~is_enough(live - valuation.weight_of(self._silent), firm_from))
        if len(self._unheard):
            add(Reason.SILENT_FEED, valuation.holding(self._unheard))
        cut_off, missed = self._gaps
        if len(missed):
            add(Reason.FEED_GAP, valuation.weight_of(missed) > (1 - firm_from + 1e-9) * valuation.weight_of(cut_off))
        ages = np.array([conversion.reasons for conversion in self._values.conversions])
        for reason in set(ages.tolist()) - {0}:
            add(reason, valuation.holding(np.flatnonzero((ages == reason).take(valuation.currency_of))))
        if sizes := self._dispute_sizes():
            is_over = exceeds(np.sum(list(sizes.values()), axis=0), self._setup.tolerance_bp)
            for reason, size in sizes.items():
                add(reason, is_over & (size > 0))
        return reasons

    def silent_exchanges(self) -> list[int]:
        """Those that the feed has not been heard for, or on which no instrument of the book trades any more."""
        exchange_of, table = self._setup.exchange_of, self._markets.prices.state.days.get(self._cohort.day)
        suspects = set(self._valuation.exchange_of[self._silent].tolist())
        if suspects and table is not None:
            is_heard = (table.price > 0) & ~self._market.silent(self._cohort.day) & (table.accepted == 0)
            suspects -= set(exchange_of[is_heard & ~self._markets.prices.state.halted].tolist())
        return sorted(suspects | set(self._valuation.exchange_of[self._unheard].tolist()))

    def findings(self, ticker: int) -> list[Finding]:
        """The members and currencies behind a ticker's reasons."""
        reasons = int(self.reasons()[ticker])
        return largest_findings(each for reason, each in self._findings(ticker) if reason & reasons and each.size_bp)

    @cached_property
    def _silent(self) -> Positions:
        """The columns that count as live, but whose price is old."""
        cohort = self._cohort
        if cohort.day not in self._markets.prices.state.days or not (silent := self._market.silent(cohort.day)).any():
            return np.empty(0, np.intp)
        return np.flatnonzero(silent.take(cohort.instruments) & (self._values.days == cohort.day))

    @cached_property
    def _gaps(self) -> tuple[Positions, Positions]:
        """The columns that a gap in the feed has cut off today, and those of them that have had no price since."""
        state, slots = self._markets.prices.state, self._cohort.instruments
        if (table := state.days.get(self._cohort.day)) is None or not table.gap_ns.any():
            return np.empty(0, np.intp), np.empty(0, np.intp)
        is_cut_off = (table.gap_ns > 0) & ~state.halted
        is_missed = is_cut_off & (table.ts_ns <= table.gap_ns) & (table.kind != Kind.CLOSE)
        return np.flatnonzero(is_cut_off.take(slots)), np.flatnonzero(is_missed.take(slots))

    @cached_property
    def _unheard(self) -> Positions:
        exchanges = unheard_exchanges(self._markets, self._market.time_ns, self._market.started_ns, self._cohort.day)
        return np.flatnonzero(exchanges.take(self._valuation.exchange_of)) if exchanges.any() else np.empty(0, np.intp)

    @cached_property
    def _disputed(self) -> tuple[Disputed, Floats]:
        """The disputed columns, each by its gravest dispute, and what one share would then gain or lose."""
        cohort, values, parts = self._cohort, self._values, []
        for day in self._markets.prices.state.days:
            if cohort.previous_day <= day <= cohort.day and len((found := self._market.disputed(day)).places):
                columns, places = self._valuation.columns_of(found.places)
                stands = (cohort.as_of[columns] <= day) & (values.days[columns] <= day)
                # An earlier day's jump comes with the opening, whose close has weighed it.
                stands &= (found.reasons[places] != Reason.UNEXPLAINED_JUMP) | (day == cohort.day)
                parts.append((columns[stands], found.reasons[places][stands], found.alternatives[places][stands]))
        if not parts:
            return _UNDISPUTED, np.empty(0)
        columns, reasons, alternatives = map(np.concatenate, zip(*parts, strict=True))
        gaps = np.abs(alternatives - values.prices[columns]) * values.fx[columns]
        order = np.lexsort((-gaps, columns))
        first = order[np.unique(columns[order], return_index=True)[1]]
        return Disputed(columns[first], reasons[first], alternatives[first]), gaps[first]

    @cached_property
    def _carried(self) -> tuple[CarriedDisputes, Floats] | None:
        """The disputes that indices opened with, and what each adds for a share to that of its column."""
        if self._cohort.disputes is None:
            return None
        carried, values, slots = (
            CarriedDisputes(**self._cohort.disputes),
            self._values,
            self._markets.prices.state.slots,
        )
        columns, parents, instruments = carried.columns, carried.parents, self._cohort.instruments[carried.columns]
        prices, fx, alternatives = values.prices[columns], values.fx[columns], carried.alternatives
        is_jump, is_child = carried.reasons == Reason.UNEXPLAINED_JUMP, carried.reasons == Reason.SPIN_OFF
        is_back = self._markets.prices.guard.has_come_back(prices, alternatives, self._cohort.prices[columns])
        has_traded = values.days[columns] != NOT_TRADED
        is_over = np.where(is_jump, is_back, has_traded | slots.is_operator_halt[instruments])
        is_over |= slots.accepted_on[instruments] >= carried.days + ~is_jump
        for day, table in self._markets.prices.state.days.items():
            # The guard's own disputes can end after their day, as by a `resume`. A restart would then not carry them.
            is_guards = (carried.days == day) & (carried.reasons & _OF_THE_GUARD > 0)
            if is_guards.any():
                is_over |= is_guards & table.is_known[instruments] & (table.dispute[instruments] != carried.reasons)
        gaps = np.abs(alternatives - prices) * fx * ~is_over
        if is_child.any():
            parent_has_traded = (parents < 0) | (values.days[parents] != NOT_TRADED)
            fall = (parents >= 0) * (self._cohort.prices[parents] - values.prices[parents]) * values.fx[parents]
            missing = spin_off_gaps(
                alternatives * fx, fall / carried.children_per_share, prices * fx, parent_has_traded
            )
            gaps = np.where(is_child, missing, gaps)
        counted = np.zeros(len(values.prices))
        counted[self._disputed[0].places] = self._disputed[1]
        return carried, np.maximum(gaps - counted[columns] * ~is_child, 0)

    def _held_rates(self) -> Iterator[tuple[int, Positions, float, float]]:
        """Each currency that held prints would move: its code, its columns, that rate and the move."""
        for code, (rate, _, alternative) in enumerate(self._values.conversions):
            if alternative and alternative != rate:
                yield (
                    code,
                    np.flatnonzero(self._valuation.currency_of == code),
                    alternative,
                    abs(alternative / rate - 1),
                )

    def _dispute_sizes(self) -> dict[int, Floats]:
        """By reason, how far each ticker's level would move at the alternatives, as a share of it."""
        (columns, reasons, _), gaps = self._disputed
        cohort, valuation = self._cohort, self._valuation
        moves: dict[int, Floats] = {
            reason: valuation.sum_over(columns[reasons == reason], gaps[reasons == reason])
            for reason in set(reasons.tolist())
        }
        if self._carried:
            carried, gaps = self._carried
            for reason in set(carried.reasons[gaps > 0].tolist()):
                by_row = np.bincount(
                    carried.rows, gaps * carried.shares * (carried.reasons == reason), len(cohort.indices)
                )
                moves[reason] = moves.get(reason, 0) + by_row.astype(np.float64).take(cohort.rows)
        for _, columns, _, move in self._held_rates():
            moved = valuation.sum_over(columns, self._values.worth[columns] * move)
            moves[Reason.HELD_RATE] = moves.get(Reason.HELD_RATE, 0) + moved
        return {reason: move * self._level_per_value for reason, move in moves.items()}

    @cached_property
    def _level_per_value(self) -> Floats:
        """The share of each level that one unit of value is. A level of zero is final, so nothing moves it."""
        levels = self._values.levels
        return np.divide(np.abs(self._cohort.scale), levels, out=np.zeros(len(levels)), where=levels > 0)

    def _findings(self, ticker: int) -> Iterator[tuple[int, Finding]]:
        cohort, values, row = self._cohort, self._values, self._cohort.rows[ticker]
        span, shares = slice(*cohort.row_starts[row : row + 2]), np.zeros(len(cohort.instruments))
        shares[cohort.columns[span]] = cohort.shares[span]
        weights, per_value = shares * values.worth / values.totals[ticker], self._level_per_value[ticker]

        def member(reason: int, column: int, size: float, alternative: float = 0.0) -> tuple[int, Finding]:
            return reason, Finding.of(reason, self._setup.symbols[cohort.instruments[column]], size, alternative)

        for reason, columns in (
            (Reason.LOW_LIVE_WEIGHT, np.flatnonzero(values.days != cohort.day)),
            (Reason.SILENT_MEMBERS, self._silent),
            (Reason.FEED_GAP, self._gaps[1]),
        ):
            yield from (member(reason, column, weights[column]) for column in columns[shares[columns] > 0].tolist())
        for column, reason, alternative, gap in zip(*self._disputed[0], self._disputed[1], strict=True):
            yield member(int(reason), column, shares[column] * gap * per_value, alternative)
        if self._carried:
            carried, gaps = self._carried
            for at in np.flatnonzero(carried.rows == row).tolist():
                size = carried.shares[at] * gaps[at] * per_value
                yield member(int(carried.reasons[at]), carried.columns[at], size, carried.alternatives[at])
        for code, columns, alternative, move in self._held_rates():
            size, currency = weights[columns].sum() * move, self._valuation.majors[code]
            yield Reason.HELD_RATE, Finding.of(Reason.HELD_RATE, currency, size, alternative)
        for code, (_, reason, _) in enumerate(self._values.conversions):
            if reason:
                weight = weights[self._valuation.currency_of == code].sum()
                yield reason, Finding.of(reason, self._valuation.majors[code], weight)
        for exchange in np.unique(self._valuation.exchange_of[self._unheard]).tolist():
            weight = weights[self._valuation.exchange_of == exchange].sum()
            yield Reason.SILENT_FEED, Finding.of(Reason.SILENT_FEED, self._setup.exchanges[exchange], weight)
