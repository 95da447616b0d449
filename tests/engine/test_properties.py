"""Random bursts of trades and events around the Frankfurt close, with New York open."""

from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamer import Calculator
from streamer.compiled.loading import LOADER
from streamer.engine import events as waiting
from streamer.engine import prices, valuation
from streamer.feed.formats.checkpoint import pack
from tests.engine.plain_loop import SECOND, plain_levels
from tests.support.books import DEFINITION, make_book
from tests.support.live import ns

START, BELL = ns("2024-03-25T16:29:00Z"), ns("2024-03-25T16:30:00Z")
END = START + 90 * SECOND
CLOSES = {"A": 100, "B": 50, "C": 20, "EURUSD": 1.1}
INDICES = {"T": ("USD", 15, {"A": 5, "B": 10, "C": 7}), "E": ("EUR", 4, {"B": 3, "C": 11})}
MOVES = [1, 1, 1, 1.01, 0.99, 1.04, 1.1, 0.9, 1.15, 1.2, 1.25, 0.6, 0.62, 0.01, 20, 100]
KINDS = ["trade"] * 14 + ["cancel", "cancel", "close", "halt", "resume", "accept"]


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    files, rows = {"indices/test.toml": None}, ["index,date,symbol,shares"]
    for ticker, (currency, every, shares) in INDICES.items():
        text = DEFINITION.replace('"T"', f'"{ticker}"').replace("USD", currency).replace("level = 6", "level = 12")
        files[f"indices/{ticker}.toml"] = f'{text}[intraday]\nevery = "{every}s"'
        rows += [f"{ticker},2024-03-22,{symbol},{count}" for symbol, count in shares.items()]
    return make_book(
        tmp_path_factory.mktemp("book"),
        files,
        instruments="symbol,exchange,currency\nA,XNYS,USD\nB,XNYS,USD\nC,XETR,EUR",
        compositions="\n".join(rows),
        closes="date,symbol,close\n" + "".join(f"2024-03-22,{symbol},{CLOSES[symbol]}\n" for symbol in "ABC"),
        fixings="date,pair,rate\n2024-03-22,EURUSD,1.1",
    )


@st.composite
def bursts(draw):
    random = draw(st.randoms(use_true_random=True))
    events, moves = [], random.sample(MOVES, random.randint(2, len(MOVES)))
    for _ in range(random.randint(1, 120)):
        name, kind = random.choice([*CLOSES, "A", "UNLISTED"]), random.choice(KINDS)
        ts = START + random.randrange(90) * SECOND + random.choice([0, 0, 1])
        price = CLOSES.get(name, 1) * random.choice(moves)
        if kind in ("halt", "resume") or (kind in ("cancel", "accept") and random.random() < 0.5):
            price = None
        if name == "EURUSD":
            events.append(
                {"pair": name, "ts": ts, "rate": price or 1.1, "type": "accept" if kind == "accept" else "trade"}
            )
        else:
            events.append({"symbol": name, "ts": ts, "price": price, "type": kind})
    return events


def in_one_batch(book, events):
    calculator = Calculator(book)
    calculator.feed(events)
    return calculator.levels_through(END)


@settings(max_examples=100)
@given(events=bursts(), large_from=st.sampled_from([0, valuation._LARGE]))
def test_the_engine_agrees_with_a_plain_loop(book, events, large_from):
    first_second = -(-min(event["ts"] for event in events) // SECOND)
    expected = plain_levels(events, CLOSES, {"C"}, INDICES, {"C": (0, BELL)}, first_second, END // SECOND)
    with pytest.MonkeyPatch.context() as patches:
        patches.setattr(valuation, "_LARGE", large_from)
        patches.setattr(valuation, "_FEW", 0.5)
        levels = {(each.ts.timestamp(), each.ticker): each for each in in_one_batch(book, events)}

    assert levels.keys() == expected.keys()
    for key, (level, live_weight) in expected.items():
        assert levels[key].level == pytest.approx(level, rel=1e-11)
        assert levels[key].live_weight == pytest.approx(live_weight, abs=1e-6)


@settings(max_examples=50)
@given(events=bursts(), random=st.randoms(use_true_random=True), at_once=st.sampled_from([1, 3, 1000]))
def test_batch_cuts_never_change_a_level(book, events, random, at_once):
    events.sort(key=lambda event: event["ts"])
    expected, calculator, levels = in_one_batch(book, events), Calculator(book), []
    with pytest.MonkeyPatch.context() as patches:
        patches.setattr(prices, "_EVENTS_AT_ONCE", at_once)
        patches.setattr(waiting, "_PIECE", random.choice([1, 4, 1000]))
        while events:
            cut = random.randint(1, 12)
            calculator.feed(events[:cut])
            events = events[cut:]
            if events and random.random() < 0.7:
                levels += calculator.levels_through(events[0]["ts"] - 1)
        levels += calculator.levels_through(END)

    assert levels == expected


@settings(max_examples=30)
@given(events=bursts(), random=st.randoms(use_true_random=True), at_once=st.sampled_from([2, 7, 1000]))
def test_the_compiled_loop_leaves_the_same_state_bit_for_bit(book, loops, events, random, at_once):
    # Mostly small moves, so that there are runs of usual trades, some longer than the history for cancels.
    for _ in range(200):
        name, ts = random.choice("AABC"), START + random.randrange(90) * SECOND
        events.append({"symbol": name, "ts": ts, "price": CLOSES[name] * random.uniform(0.98, 1.02)})
    late, taken = random.choices(events, k=20), []

    def take_trades(columns, *others):
        taken.append(len(columns[0]) - (left := loops.take_trades(columns, *others)))
        return left

    def outcome(in_use):
        calculator = Calculator(book)
        with patch.object(prices, "_EVENTS_AT_ONCE", at_once), patch.object(LOADER, "loops", in_use):
            calculator.feed(events)
            levels = calculator.levels_through(BELL - 20 * SECOND)
            calculator.feed(late)
            levels += calculator.levels_through(END)
        return levels, pack(calculator._engine.save()), calculator._engine.tally

    assert outcome(loops._replace(take_trades=take_trades)) == outcome(None)
    assert taken
