"""Live exchange rates and fixings, and which of them converts a currency at a given time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamer.engine.events import Events
from streamer.engine.guard import Limits
from streamer.engine.inputs import Cohort, EngineSetup, ListedFixing, Opening, Tree
from streamer.engine.prices import LastPrices
from streamer.engine.tally import Notice, Tally
from streamer.model.arrays import Floats, Ints
from streamer.model.currencies import inverse
from streamer.model.doubt import NO_REASON, Reason, is_suspect_rate
from streamer.model.rates import Quote, Route, either_way, freshest_route, is_old, rate_along, usual_route
from streamer.model.ticks import Kind
from streamer.model.times import DAY_NS, NEVER_NS, from_day_number

# Rates carry across days, so they all belong to one trading day.
_ALWAYS = 1
# Nothing can confirm a fixing, so it gets a wider band. It still stops a slipped decimal point.
_FIXING_BANDS = 5


class Conversion(NamedTuple):
    """One major currency in a cohort's, with what is known against that rate."""

    rate: float
    reasons: Reason = NO_REASON  # its age
    alternative: float | None = None  # at the prints that the guard is holding


class _Ticks(NamedTuple):
    every: list[Quote]  # each pair's latest, oldest first
    fresh: list[Quote]
    held: list[Quote]  # what the guard has left out since, or the rate from before a jump that looks like a fault


class Rates:
    """`apply` takes ticks and fixings, and `move_to` the time, by which ticks go stale. `convert` then gives rates."""

    def __init__(self, setup: EngineSetup, tally: Tally, limits: Limits) -> None:
        self.last = LastPrices(setup.pairs, "pair", tally, limits)
        self.fixings: dict[int, dict[str, float]] = {}  # from the feed, by UTC day
        self.table = self.last.state.table(_ALWAYS)
        self.version = 0  # changes whenever a conversion may have
        self._pairs, self._tally, self._fixing_band = setup.pairs, tally, limits.band * _FIXING_BANDS
        self._band, self._silence_ns = limits.band, setup.fx_silence_ns or NEVER_NS // 2
        self._fed: dict[str, Quote] = {}  # the feed's latest fixing of each pair, either way round
        self._listed: list[ListedFixing] = []  # from the opening, oldest first
        self._conversions: dict[tuple[object, ...], Conversion] = {}
        self._implied: tuple[list[Quote], Floats, Ints] | None = None
        self._latest: _Ticks | None = None
        self._day_fixings: dict[tuple[int, str | None], list[Quote]] = {}
        self._now_ns = self._goes_stale_ns = 0

    def learn(self, opening: Opening) -> None:
        self._listed = opening.fixings
        self._day_fixings = {}
        self._changed()

    def apply(self, events: Events) -> None:
        start = 0
        for row in np.flatnonzero(events.kinds == Kind.FIXING).tolist():
            self._tick(events.select(slice(start, row)))
            self._fix(int(events.slots[row]), int(events.ts_ns[row]), float(events.prices[row]))
            start = row + 1
        self._tick(events.select(slice(start, None)))
        self._changed()

    def move_to(self, now_ns: int) -> None:
        self._now_ns = now_ns
        if now_ns > self._goes_stale_ns:
            self._changed()
            fixed_ns = [each[2] for each in (*self._fed.values(), *self._listed)]
            others_ns = np.append(np.array(fixed_ns, np.int64), self.last.state.slots.held_ns[self.table.dispute != 0])
            until_ns = np.append(self._fresh_until_ns(), others_ns + self._silence_ns)
            self._goes_stale_ns = int(until_ns[until_ns >= now_ns].min(initial=NEVER_NS))

    def convert(self, currency: str, cohort: Cohort) -> Conversion:
        key = (currency, cohort.currency, cohort.day, cohort.first_ns, cohort.fixing_source)
        if key not in self._conversions:
            self._conversions[key] = self._convert(currency, cohort) if currency != cohort.currency else Conversion(1.0)
        return self._conversions[key]

    def renew_references(self, now_ns: int) -> None:
        """A pair that has gone quiet is compared with the fixings from when those are the newer."""
        if fixings := [
            each for each in self._fixings(self._listed, now_ns // DAY_NS + 1, now_ns) if each.ts_ns <= now_ns
        ]:
            if self._implied is None or self._implied[0] != fixings:
                self._implied = fixings, *_implied_rates(self._pairs, fixings)
            (_, rates, fixed_ns), quiet = self._implied, np.flatnonzero(self._fresh_until_ns() < now_ns)
            newer = quiet[fixed_ns[quiet] > self.table.ts_ns[quiet]]
            self.last.refer_to(newer, rates[newer], _ALWAYS)
        self.last.renew_references()

    def forget_before(self, first_day: int) -> None:
        self.fixings = {day: rates for day, rates in self.fixings.items() if day >= first_day}

    def save(self) -> Tree:
        fed = [list(quote) for quote in self._fed.values()]
        return {"last": self.last.state.save(), "fixings": list(self.fixings.items()), "latest_fixings": fed}

    def restore(self, saved: Tree) -> None:
        self.last.state.restore(saved["last"])
        self.fixings = {day: dict(rates) for day, rates in saved["fixings"]}
        self._fed = {either_way(row[0]): Quote(*row) for row in saved.get("latest_fixings", ())}

    def _changed(self) -> None:
        self._conversions, self._goes_stale_ns, self.version = {}, 0, self.version + 1
        self._latest = None

    def _fresh_until_ns(self) -> Ints:
        """An operator's rate explains its own silence, for the rest of its day."""
        table = self.table
        until_ns = np.where(table.price > 0, table.ts_ns + self._silence_ns, 0)
        return np.where(table.kind == Kind.ACCEPT, np.maximum(until_ns, (table.ts_ns // DAY_NS + 1) * DAY_NS), until_ns)

    def _fixings(self, listed: list[ListedFixing], before_day: int, by_ns: int = NEVER_NS) -> list[Quote]:
        """Each pair's latest. A day's fixing in the book counts from the next day, and then replaces the feed's."""
        latest = dict(self._fed)
        for quote, is_books in ((Quote(*row[:4]), row[4]) for row in listed):
            known = latest.get(name := either_way(quote.pair))
            is_due = (quote.day < before_day and quote.ts_ns <= by_ns) if is_books else quote.day <= before_day
            if is_due and (known is None or quote.day > known.day or (quote.day == known.day and is_books)):
                latest[name] = quote
        return list(latest.values())

    def _ticks(self) -> _Ticks:
        if self._latest is None:
            table, fresh_until_ns = self.table, self._fresh_until_ns()
            slots = np.flatnonzero(table.price > 0)
            slots = slots[table.ts_ns[slots].argsort(kind="stable")].tolist()
            every = [_quote(self._pairs[slot], table.price[slot], table.ts_ns[slot]) for slot in slots]
            fresh = [tick for slot, tick in zip(slots, every, strict=True) if fresh_until_ns[slot] >= self._now_ns]
            held_ns, disputed = self.last.state.slots.held_ns, np.flatnonzero(table.dispute).tolist()
            held = [_quote(self._pairs[slot], table.alternative[slot], held_ns[slot]) for slot in disputed]
            for slot in np.flatnonzero((table.jump_to > 0) & (table.dispute == 0)).tolist():
                if former := self.last.guard.jump_alternative(slot, table, _ALWAYS):
                    held.append(_quote(self._pairs[slot], former, table.ts_ns[slot] + 1))
            self._latest = _Ticks(every, fresh, held)
        return self._latest

    def _convert(self, currency: str, cohort: Cohort) -> Conversion:
        ticks = self._ticks()
        if (key := (cohort.day, cohort.fixing_source)) not in self._day_fixings:
            self._day_fixings[key] = self._fixings(
                self._listed if cohort.fixings is None else cohort.fixings, cohort.day
            )
        quotes = [*ticks.every, *self._day_fixings[key]]
        if (route := _choose(currency, cohort.currency, ticks.fresh, quotes)) is None:
            # The previous close's fixings are of a later day than the opening has reached.
            return Conversion(float(np.prod([rate**power for _, power, rate in cohort.fixing_routes[currency]])))
        alternative = None
        if ticks.held:
            recent = [each for each in ticks.held if each.ts_ns + self._silence_ns >= self._now_ns]
            other = _choose(currency, cohort.currency, [*ticks.fresh, *recent], [*quotes, *ticks.held])
            alternative = rate_along(other or route)
        return Conversion(rate_along(route), self._age(route, currency, cohort, ticks), alternative)

    def _age(self, route: Route, currency: str, cohort: Cohort, ticks: _Ticks) -> Reason:
        stale = [leg for leg, _ in route if leg.ts_ns + self._silence_ns < self._now_ns and leg not in ticks.fresh]
        if not stale:
            return NO_REASON
        since_ns = min(cohort.first_ns, cohort.day * DAY_NS)
        today = [tick for tick in ticks.every if tick.ts_ns >= since_ns]
        ticked = {either_way(tick.pair) for tick in today}
        if any(either_way(leg.pair) in ticked for leg in stale) or usual_route(currency, cohort.currency, today):
            return Reason.SILENT_FX
        closed = from_day_number(cohort.previous_day)
        return Reason.OLD_FIXING if any(is_old(from_day_number(leg.day), closed) for leg in stale) else NO_REASON

    def _tick(self, ticks: Events) -> None:
        kinds = np.where(ticks.kinds == Kind.RATE, Kind.TRADE, Kind.ACCEPT).astype(np.uint8)
        self.last.apply(ticks._replace(kinds=kinds), np.full(len(kinds), _ALWAYS))

    def _fix(self, slot: int, ts_ns: int, rate: float) -> None:
        pair, slots = self._pairs[slot], self.last.state.slots
        before = float(slots.price[slot])
        if self.table.dispute[slot] == Reason.FAR_CLOSE:
            # Only a later day's fixing can bear out one in dispute, and not if that one looks mistyped.
            is_same_day = slots.held_ns[slot] // DAY_NS == ts_ns // DAY_NS
            former = float(self.table.alternative[slot])
            if is_same_day or abs(rate / former - 1) <= self._band or is_suspect_rate(former, rate, self._band):
                before = former
        move = abs(rate / before - 1) if before else 0.0
        if ts_ns >= max(slots.held_ns[slot], self.table.ts_ns[slot]):
            # Beyond the band, one of the fixing and the rate before it is wrong. Only a tick can tell which.
            is_refused = move > self._fixing_band
            reason, alternative = (Reason.HELD_PRICE, rate) if is_refused else (Reason.FAR_CLOSE, before)
            self.table.dispute[slot] = reason if move > self._band else NO_REASON
            self.table.alternative[slot], slots.held_ns[slot] = alternative, ts_ns + 1
            self.last.look_again(slot)
        if move > self._fixing_band:
            self._tally.notice(Notice("pair", pair, ts_ns, rate, float(slots.price[slot]), "refused_fixing"))
            self._tally.leave_out("refused_fixing")
            return
        rates = self.fixings.setdefault(ts_ns // DAY_NS, {})
        rates.pop(inverse(pair), None)
        rates[pair] = rate
        known = self._fed.get(either_way(pair))
        if known is None or known.day <= ts_ns // DAY_NS:
            self._fed[either_way(pair)], self._day_fixings = _quote(pair, rate, ts_ns), {}
        self._tally.used += 1


def _quote(pair: str, rate: float, ts_ns: int) -> Quote:
    return Quote(pair, float(rate), int(ts_ns), int(ts_ns) // DAY_NS)


def _choose(source: str, target: str, fresh: list[Quote], quotes: list[Quote]) -> Route | None:
    """Ticks that are not stale serve by the usual route. Failing that, the freshest route of ticks and fixings does."""
    if route := usual_route(source, target, fresh):
        return route
    ticking = {either_way(tick.pair) for tick in fresh}
    others = [quote for quote in quotes if either_way(quote.pair) not in ticking]
    return freshest_route(source, target, [*others, *fresh])


def _implied_rates(pairs: Sequence[str], fixings: list[Quote]) -> tuple[Floats, Ints]:
    """Every pair's rate by these fixings, and the time of the older leg; zero where they do not reach."""
    mentions = [currency for each in fixings for currency in (each.pair[:3], each.pair[3:])]
    common = max(sorted(set(mentions)), key=mentions.count)
    routes = {currency: freshest_route(currency, common, fixings) for currency in set(mentions)}
    values = {
        currency: (rate_along(route), min((leg.ts_ns for leg, _ in route), default=NEVER_NS))
        for currency, route in routes.items()
        if route is not None
    }
    own = {each.pair: (each.rate, each.ts_ns) for each in fixings} | {
        inverse(each.pair): (1 / each.rate, each.ts_ns) for each in fixings
    }
    rates, times = np.zeros(len(pairs)), np.zeros(len(pairs), np.int64)
    for slot, pair in enumerate(pairs):
        if pair[:3] in values and pair[3:] in values:
            (base, base_ns), (quote, quote_ns) = values[pair[:3]], values[pair[3:]]
            rates[slot], times[slot] = base / quote, min(base_ns, quote_ns)
        if pair in own and own[pair][1] >= times[slot]:
            rates[slot], times[slot] = own[pair]
    return rates, times
