"""Incoming records, good, bad and mangled."""

import json
import math
import random
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamer.feed.formats.decode import decode
from streamer.feed.formats.json_ticks import Refusal, parse_json
from streamer.feed.transport import Fetched, Partition
from streamer.model.ticks import Kind, impossible_prices
from streamer.service.live.tick_times import refuse_wrong_times
from tests.support.live import ARROW, arrow

TS = 1779436803799308985
GOOD = {"symbol": "A", "ts": TS, "price": 101.5}
MINUTE_NS = 60 * 10**9


def decoded(*values, headers=()):
    encoded = [json.dumps(value).encode() if isinstance(value, dict) else value for value in values]
    records = [
        SimpleNamespace(offset=offset, timestamp=TS // 10**6, value=value, headers=headers)
        for offset, value in enumerate(encoded)
    ]
    decoded = decode(Fetched(Partition("ticks", 0), 0, len(records), records))
    refuse_wrong_times(decoded, on_wall=True, watermark_ns=0, era_ns=0)
    return decoded


def events(result):
    batch = result.batch
    prices = [None if math.isnan(price) else price for price in batch.prices.tolist()]
    return list(zip(batch.names.to_pylist(), batch.ts_ns.tolist(), prices, batch.kinds.tolist(), strict=True))


@pytest.mark.parametrize(
    ("message", "event"),
    [
        (GOOD, ("A", TS, 101.5, Kind.TRADE)),
        (GOOD | {"symbol": "0700", "price": 7, "size": 100, "venue": "X"}, ("0700", TS, 7, Kind.TRADE)),
        (GOOD | {"ts": "2026-05-22T13:30:03.799308985+05:30"}, ("A", TS, 101.5, Kind.TRADE)),
        (GOOD | {"type": "close"}, ("A", TS, 101.5, Kind.CLOSE)),
        (GOOD | {"type": "halt", "price": 0}, ("A", TS, None, Kind.HALT)),
        (GOOD | {"type": "halt", "by": " "}, ("A", TS, None, Kind.HALT)),
        (GOOD | {"type": "halt", "by": " Ann"}, ("A", TS, None, Kind.OPERATOR_HALT)),
        ({"type": "clock", "ts": TS}, ("", TS, None, Kind.CLOCK)),
        ({"pair": "EURUSD", "ts": TS, "bid": 1.25, "ask": 1.75}, ("EURUSD", TS, 1.5, Kind.RATE)),
        ({"pair": "EUR/USD", "ts": TS, "rate": 1.25, "type": "fixing"}, ("EURUSD", TS, 1.25, Kind.FIXING)),
    ],
)
def test_json_and_arrow_read_alike(message, event):
    assert events(decoded(message)) == [event]
    columns = {name: [value] for name, value in ({} if "pair" in message else {"symbol": ""}).items()}
    assert events(decoded(arrow(**columns | {name: [value] for name, value in message.items()}), headers=ARROW)) == [
        event
    ]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"price": None}, "no_price"),
        ({"price": 0}, "bad_price"),
        ({"price": -1.5}, "bad_price"),
        ({"price": 1e300}, "bad_price"),
        ({"price": True}, "bad_price"),
        ({"price": "101.5"}, "bad_price"),
        ({"ts": TS // 10**9}, "bad_time"),
        ({"ts": TS // 10**3}, "bad_time"),
        ({"ts": float(TS)}, "bad_time"),
        ({"ts": "2026-05-22T08:00:03"}, "bad_time"),
        ({"ts": TS + 2 * MINUTE_NS}, "future_time"),
        ({"ts": 2**64 - 1}, "future_time"),
        ({"symbol": 700}, "no_symbol"),
        ({"symbol": ""}, "no_symbol"),
        ({"type": "quote"}, "bad_type"),
        ({"type": ["trade"]}, "bad_type"),
        ({"note": "x" * 20_000}, "oversized"),
    ],
)
def test_a_bad_message_is_rejected_alone(change, reason):
    result = decoded(GOOD, GOOD | change, GOOD | {"type": "close"})
    assert [(reject.offset, reject.reason) for reject in result.rejects] == [(1, reason)]
    assert [kind for *_, kind in events(result)] == [Kind.TRADE, Kind.CLOSE]


def test_halves_of_a_message_in_two_records_are_not_joined():
    text = json.dumps(GOOD).encode()
    result = decoded(text[:14], text[15:], text + b"," + text, b"[" * 10_000)
    assert (events(result), len(result.rejects)) == ([], 4)


@pytest.mark.parametrize("field", ["symbol", "pair", "ts", "price", "type"])
def test_a_deeply_nested_field_is_only_a_reject(field):
    nested = json.dumps({"ts": TS, "price": 1} | ({} if field == "pair" else GOOD) | {field: "@"})
    result = decoded(GOOD, nested.replace('"@"', "[" * 1010 + "]" * 1010).encode())
    assert (len(result.batch), len(result.rejects)) == (1, 1)


def test_a_bad_row_beside_a_cell_that_python_cannot_hold():
    value = arrow(symbol=["A"], ts=[TS], price=[0.0], bid=pa.array([2**62], pa.timestamp("s")))
    assert [reject.row for reject in decoded(value, headers=ARROW).rejects] == [0]


def test_a_zone_that_is_not_text_and_a_decimal_of_absurd_scale_are_only_rejects():
    zoned = arrow(symbol=["A"], ts=pa.array([TS], pa.timestamp("ns", "UTC")), price=[1.0]).replace(b"UTC", b"U\xffC")
    scaled = pa.array([1], pa.decimal128(5, 0)).view(pa.decimal128(5, 1000))
    result = decoded(zoned, arrow(symbol=["A"], ts=[TS], price=scaled), headers=ARROW)
    assert [(reject.offset, reject.reason) for reject in result.rejects] == [(0, "malformed"), (1, "malformed")]


def test_arrow_takes_usual_column_types():
    value = arrow(
        symbol=pa.array(["A", None]).dictionary_encode(),
        ts=pa.array([TS // 10**6] * 2, pa.timestamp("ms", "Asia/Tokyo")),
        price=[Decimal("101.5")] * 2,
    )
    result = decoded(value, headers=ARROW)
    assert events(result) == [("A", TS // 10**6 * 10**6, 101.5, Kind.TRADE)]
    assert [(reject.row, reject.reason) for reject in result.rejects] == [(1, "no_symbol")]


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.string_view()])
def test_arrow_takes_a_dictionary_of_any_text(kind):
    cells = {"symbol": "A", "ts": "2026-05-22T08:00:03.799308985Z", "type": "close"}
    columns = {name: pa.DictionaryArray.from_arrays([0], pa.array([cell], kind)) for name, cell in cells.items()}
    assert events(decoded(arrow(**columns, price=[101.5]), headers=ARROW)) == [("A", TS, 101.5, Kind.CLOSE)]


@pytest.mark.parametrize("field", ["symbol", "ts", "type"])
@pytest.mark.parametrize("is_view", [False, True])
def test_a_long_text_that_every_row_shares_is_refused_before_it_is_copied(field, is_view):
    rows, text = 1400, "A" * 100_000
    if is_view:
        _, view, data = pa.array([text], pa.string_view()).buffers()
        shared = pa.Array.from_buffers(
            pa.string_view(), rows, [None, pa.py_buffer(view.to_pybytes()[:16] * rows), data]
        )
    else:
        shared = pa.DictionaryArray.from_arrays([0] * rows, [text])
    value = arrow(**{name: [cell] * rows for name, cell in GOOD.items()} | {field: shared})
    assert [reject.reason for reject in decoded(value, headers=ARROW).rejects] == ["oversized"]


def test_the_view_of_a_null_may_hold_anything():
    validity, views, *data = pa.array(["close", None], pa.string_view()).buffers()
    views = pa.py_buffer(views.to_pybytes()[:16] + b"\0\0\0\xff" * 4)
    labels = pa.Array.from_buffers(pa.string_view(), 2, [validity, views, *data])
    result = decoded(arrow(symbol=["A"] * 2, ts=[TS] * 2, price=[1.5] * 2, type=labels), headers=ARROW)
    assert events(result) == [("A", TS, 1.5, Kind.CLOSE), ("A", TS, 1.5, Kind.TRADE)]


def test_arrow_times_with_no_zone_are_refused():
    value = arrow(symbol=["A"], ts=pa.array([TS], pa.timestamp("ns")), price=[1.0])
    assert "timestamps with a zone" in decoded(value, headers=ARROW).rejects[0].detail


def test_many_bad_rows_make_few_rejects_that_count_them_all():
    rejects = decoded(arrow(symbol=["A"] * 5000, ts=[TS] * 5000, price=[0.0] * 5000), headers=ARROW).rejects
    assert (len(rejects), sum(reject.count for reject in rejects)) == (100, 5000)


def compressed(table):
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def test_a_small_record_that_unpacks_past_the_limit_is_refused():
    long = pa.table({"symbol": pa.repeat("A", 1_000_001), "ts": np.full(1_000_001, TS)})
    wide = pa.table({"symbol": ["A" * (129 << 20)], "ts": [TS], "price": [1.0]})
    result = decoded(compressed(long), compressed(wide), compressed(pa.Table.from_pylist([GOOD])), headers=ARROW)
    assert ([reject.reason for reject in result.rejects], len(result.batch)) == (["oversized"] * 2, 1)


def assert_sound(result):
    assert not impossible_prices(result.batch.prices, result.batch.kinds).any()
    assert all(10**17 <= ts <= TS + 2 * MINUTE_NS for ts in result.batch.ts_ns.tolist())
    assert len(result.batch.names.to_pylist()) == len(result.origins)
    json.dumps([vars(reject) for reject in result.rejects])


CELLS = st.one_of(
    st.sampled_from([None, True, TS, 101.5, 0, "A", "EURUSD", "", *(kind.label for kind in Kind), [], {}]),
    st.integers(),
    st.floats(),
    st.text(max_size=8),
)
FIELDS = st.sampled_from(["symbol", "pair", "index", "ts", "price", "rate", "bid", "ask", "type"])


@settings(max_examples=250)
@given(st.lists(st.dictionaries(FIELDS, CELLS, max_size=3).map(lambda change: GOOD | change), min_size=1, max_size=4))
def test_any_fields_give_a_sound_event_or_a_reject(messages):
    result, expected = decoded(*messages), []
    for message in messages:
        try:
            name, ts, price, kind = parse_json(json.dumps(message).encode())
        except Refusal:
            continue
        if (ts - MINUTE_NS) // 10**6 <= TS // 10**6:
            expected.append((name, ts, None if math.isnan(price) else price, kind))
    assert events(result) == expected
    assert len(expected) + len(result.rejects) == len(messages)
    for message in messages:
        try:
            value = arrow(**{name: [cell] for name, cell in message.items()})
        except (OverflowError, pa.ArrowException):
            continue
        assert_sound(decoded(value, headers=ARROW))


def test_mangled_bytes_never_crash_a_decoder():
    table = pa.Table.from_pylist([GOOD | {"type": "trade"}, GOOD | {"type": "close"}] * 3)
    coded = table.set_column(0, "symbol", table["symbol"].dictionary_encode())
    samples = [(json.dumps(GOOD).encode(), ()), (arrow(**table.to_pydict()), ARROW), (compressed(coded), ARROW)]
    draw = random.Random(1)
    for _ in range(6000):
        value, headers = draw.choice(samples)
        mangled = bytearray(value[: draw.choice([len(value)] * 5 + [draw.randrange(1, len(value))])])
        for _ in range(draw.randint(1, 3)):
            mangled[draw.randrange(len(mangled))] = draw.choice([0, 1, 127, 255, draw.randrange(256)])
        assert_sound(decoded(bytes(mangled), headers=headers))


@pytest.mark.parametrize("ts", [TS, "2026-05-22T08:00:03.799308985Z", "2026-05-22 13:30:03.799308985+05:30"])
def test_a_long_fetch_keeps_its_order_around_odd_records(ts):
    messages = [GOOD | {"ts": ts, "price": 1 + number} for number in range(3000)]
    messages[5], messages[1500], messages[2999] = (
        GOOD | {"ts": ts, "price": True},
        b"{",
        messages[2999] | {"type": "close"},
    )
    result = decoded(*messages)

    assert [reject.offset for reject in result.rejects] == [5, 1500]
    assert events(result) == [("A", TS, 1 + n, int(n == 2999)) for n in range(3000) if n not in (5, 1500)]
