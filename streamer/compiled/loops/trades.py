"""Accepts the usual trades among some events, as `engine/prices.py` does with NumPy."""

from streamer.compiled.layout import HISTORY, NOT_PLAIN
from streamer.compiled.loops.jit import Word, at, compiled
from streamer.model.arrays import Codes, Floats, Ints
from streamer.model.ticks import Kind

_TRADE = int(Kind.TRADE)


@compiled
def take_trades(
    events: tuple[Ints, Ints, Floats, Codes, Ints],
    day: int,
    band: float,
    limits: tuple[Ints, Floats, Ints],
    history: tuple[Ints, Ints, Floats, Ints],
    taken: Ints,
    rest: Ints,
) -> int:
    """Adds each slot's trades of that day to its history, up to its first unusual event, and counts them in `taken`.

    Lists the other events in `rest`, and returns their number. The history is of `Slots`, with its rings flattened.
    """
    (slots, times, prices, kinds, days), (plain_on, references, resumes_ns) = events, limits
    latest_ns, tops, past_prices, past_ts_ns = history
    left = 0
    for row in range(len(slots)):
        slot, ts_ns, price = Word(at(slots, row)), at(times, row), prices[Word(row)]
        is_plain = plain_on[slot] == day and at(days, row) == day and at(kinds, row) == _TRADE
        is_in_order = ts_ns >= latest_ns[slot] and ts_ns >= resumes_ns[slot]
        if is_plain and is_in_order and abs(price - references[slot]) <= band * references[slot]:
            top = tops[slot] = (tops[slot] + 1) & (HISTORY - 1)
            cell = slot * Word(HISTORY) + Word(top)
            past_prices[cell], past_ts_ns[cell], latest_ns[slot] = price, ts_ns, ts_ns
            taken[slot] += 1
        else:
            plain_on[slot], rest[left], left = NOT_PLAIN, row, left + 1
    return left
