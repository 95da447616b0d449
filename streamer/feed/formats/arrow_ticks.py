"""Many events as Arrow columns, under the same names and rules as single messages."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamer.feed.formats.arrow_limits import check_size, check_text
from streamer.feed.formats.json_ticks import Refusal, parse_kind, parse_message, parse_time
from streamer.model.arrays import Codes, Flags, Floats, Ints
from streamer.model.ticks import KINDS, MAY_HAVE_PRICE, NEEDS_PRICE, Kind, TickBatch, among, impossible_prices, signed
from streamer.model.times import EARLIEST_NS, LATEST_NS

ARROW_HEADER = ("content-type", b"application/vnd.apache.arrow.stream")
_BAD_KIND = 255
_FIELDS = frozenset({*KINDS, "ts", "type", "price", "rate", "bid", "ask", "by"})


def read_arrow(value: bytes | None) -> pa.Table:
    try:
        check_size(value or b"")
        table = pa.ipc.open_stream(value, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()
        table.validate(full=True)
        table.column_names  # noqa: B018 - a name that is not UTF-8 fails only when asked for
        check_text(table, _FIELDS)
    except (pa.ArrowException, OSError, UnicodeError, TypeError) as error:
        raise Refusal("malformed", f"not an Arrow stream: {str(error)[:200]}") from None
    return table


def parse_columns(table: pa.Table) -> tuple[TickBatch, Flags]:
    """Every row as an event, and which of them are not valid. Raises `Refusal` if the columns themselves are wrong."""
    subjects = [field for field in KINDS if field in table.column_names]
    if len(subjects) != 1 or len(set(table.column_names)) != table.num_columns:
        raise Refusal("malformed", "the table needs exactly one of the columns symbol and pair, and no name twice")
    subject = subjects[0]
    names, kinds, ts_ns = _text(table, subject), _kinds(table, subject), _times(table)
    if subject == "pair":
        names = pc.replace_substring(names.cast(pa.string()), "/", "")
    prices = _numbers(table, "price") if subject == "symbol" else _rates(table)
    bad = impossible_prices(prices, kinds) | (ts_ns < EARLIEST_NS) | (ts_ns > LATEST_NS) | (kinds == _BAD_KIND)
    values = names.dictionary if isinstance(names, pa.DictionaryArray) else names
    if names.null_count or values.null_count or pc.min(pc.binary_length(values)).as_py() == 0:
        names = names.cast(pa.string()).fill_null("")
        bad |= np.asarray(pc.equal(names, "")) & (kinds != Kind.CLOCK)
    if kinds.any():
        prices = np.where(among(kinds, NEEDS_PRICE | MAY_HAVE_PRICE), prices, np.nan)
        if "by" in table.column_names and _is_text(table["by"].type):
            authors = pc.utf8_trim_whitespace(_text(table, "by").cast(pa.string()).fill_null(""))
            kinds = signed(kinds, np.asarray(pc.not_equal(authors, "")))
    return TickBatch(names, ts_ns, prices, kinds), bad


def explain_row(table: pa.Table, batch: TickBatch, row: int) -> Refusal:
    """Why `parse_columns` found that row invalid."""
    known = _FIELDS.intersection(table.column_names) - {"ts"}
    try:
        message = {name: table[name][row].as_py() for name in known}
        ts = table["ts"][row].as_py() if _is_text(table["ts"].type) else int(batch.ts_ns[row])
        parse_message(message | {"ts": ts if table["ts"][row].is_valid else None})
    except Refusal as refusal:
        return refusal
    except Exception:  # a cell that Python cannot hold; each type fails in its own way
        pass
    return Refusal("malformed", "the row is not a valid event")


def _is_text(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return kind in (pa.string(), pa.large_string(), pa.string_view(), pa.null())


def _is_number(kind: pa.DataType) -> bool:
    return any(
        test(kind) for test in (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal, pa.types.is_null)
    )


def _is_time(kind: pa.DataType) -> bool:
    return bool(_is_text(kind) or pa.types.is_integer(kind) or (pa.types.is_timestamp(kind) and kind.tz))


def _column(table: pa.Table, name: str, fits: Callable[[pa.DataType], bool], wanted: str) -> pa.Array:
    if name not in table.column_names or not fits(table[name].type):
        raise Refusal("malformed", f"the table needs a column {name} of {wanted}")
    column = table[name]
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _text(table: pa.Table, name: str) -> pa.Array:
    column = _column(table, name, _is_text, "text")
    if not isinstance(column, pa.DictionaryArray):
        return _as_string(column)
    if column.type.value_type == pa.string():
        return column
    # Arrow cannot cast a dictionary of views as a whole.
    return pa.DictionaryArray.from_arrays(column.indices, _as_string(column.dictionary))


def _as_string(texts: pa.Array) -> pa.Array:
    if pa.types.is_string_view(texts.type) and texts.null_count:
        # The view of a null may hold anything, and Arrow's cast can crash the process on it.
        validity, views, *data = texts.buffers()
        cleared = np.frombuffer(views, np.uint64, 2 * (texts.offset + len(texts))).reshape(-1, 2).copy()
        cleared[texts.offset :][np.asarray(texts.is_null())] = 0
        buffers = [validity, pa.py_buffer(cleared), *data]
        texts = pa.Array.from_buffers(texts.type, len(texts), buffers, offset=texts.offset)
    return texts.cast(pa.string())


def _numbers(table: pa.Table, name: str) -> Floats:
    if name not in table.column_names:
        return np.full(table.num_rows, np.nan)
    return np.asarray(_column(table, name, _is_number, "numbers").cast(pa.float64(), safe=False), np.float64)


def _rates(table: pa.Table) -> Floats:
    rate, bid, ask = (_numbers(table, name) for name in ("rate", "bid", "ask"))
    with np.errstate(all="ignore"):
        return np.where(np.isnan(rate) & (bid > 0) & (ask > 0), (bid + ask) / 2, rate)


def _kinds(table: pa.Table, subject: str) -> Codes:
    if "type" not in table.column_names:
        return np.full(table.num_rows, parse_kind(subject, None), np.uint8)
    labels = _text(table, "type").cast(pa.string()).fill_null("").dictionary_encode()
    kinds = np.full(len(labels.dictionary), _BAD_KIND, np.uint8)
    for code, label in enumerate(labels.dictionary.to_pylist()):
        with suppress(Refusal):
            kinds[code] = parse_kind(subject, label)
    return np.asarray(kinds[labels.indices.to_numpy()])


def _times(table: pa.Table) -> Ints:
    """Zero where a time is missing or unreadable."""
    column = _column(table, "ts", _is_time, "integer nanoseconds, timestamps with a zone, or ISO 8601 text")
    if _is_text(column.type):
        ts_ns = np.zeros(len(column), np.int64)
        for row, text in enumerate(column.to_pylist()):
            with suppress(Refusal):
                ts_ns[row] = parse_time(text)
        return ts_ns
    unit_ns = {"s": 10**9, "ms": 10**6, "us": 10**3}.get(getattr(column.type, "unit", "ns"), 1)
    column = column.cast(pa.int64(), safe=False)
    counts = np.asarray(column.fill_null(0) if column.null_count else column, np.int64)
    return counts if unit_ns == 1 else counts.clip(0, LATEST_NS // unit_ns + 1) * unit_ns
