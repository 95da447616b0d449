"""One incoming message: what makes it an event, and each reason for refusing it."""

import math
import reprlib
from collections.abc import Mapping
from typing import Any

import orjson

from streamer.feed.formats.framing import schema_id, unframed
from streamer.model.currencies import is_pair
from streamer.model.overrides import LONGEST_TEXT
from streamer.model.ticks import HIGHEST_PRICE, KINDS, LOWEST_PRICE, MAY_HAVE_PRICE, NEEDS_PRICE, SIGNED, Kind
from streamer.model.times import EARLIEST_NS, LATEST_NS, parse_instant

LARGEST_JSON_BYTES = 16 * 1024
# A plain `repr` of a deeply nested value would overflow the stack.
_SHOWN = reprlib.Repr()
_SHOWN.maxlevel, _SHOWN.maxstring = 2, 60
Event = tuple[str, int, float, Kind]


class Refusal(Exception):
    """A message cannot be used. `reason` is one of a few stable words; `detail` is for people."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason, self.detail = reason, detail


def parse_json(value: bytes | None, *, with_frames: bool = True) -> Event:
    if value is not None and len(value) > LARGEST_JSON_BYTES:
        raise Refusal("oversized", f"{len(value)} bytes is over the limit of {LARGEST_JSON_BYTES} for one JSON tick")
    try:
        return parse_message(orjson.loads(unframed(value or b"") if with_frames else value or b""))
    except orjson.JSONDecodeError as error:
        raise not_json(value, error) from None


def not_json(value: bytes | None, error: Exception) -> Refusal:
    if (number := schema_id(value)) is None:
        return Refusal("malformed", f"not JSON: {error}")
    remedy = "for Avro or Protobuf, give [message] in the feed's description"
    return Refusal("malformed", f"in Confluent's framing, with schema {number}, but not JSON; {remedy}")


def native_event(message: Any) -> Event | None:
    try:
        return parse_message(message)
    except Refusal:
        return None


def parse_message(message: Any) -> Event:
    if not isinstance(message, dict):
        raise Refusal("malformed", "a message is one JSON object")
    label = message.get("type")
    if label == "clock":
        return "", parse_time(message.get("ts")), math.nan, Kind.CLOCK
    for subject in KINDS:
        if (name := message.get(subject)) is not None:
            break
    if not isinstance(name, str) or not name:
        raise Refusal("no_symbol", "symbol (or pair) is missing, empty or not text")
    if subject == "pair" and not is_pair(name := name.replace("/", "")):
        raise Refusal("no_symbol", f"{_SHOWN.repr(name)} is not a currency pair such as EURUSD")
    kind = parse_kind(subject, label)
    if kind in SIGNED and signature(message)[0]:
        kind = SIGNED[kind]
    return name, parse_time(message.get("ts")), _price(message, subject, kind), kind


def signature(message: Mapping[str, Any]) -> tuple[str, str]:
    """Who an override is by, and why. Each is empty if the message does not say."""
    by, reason = (text if isinstance(text := message.get(field), str) else "" for field in ("by", "reason"))
    return by.strip()[:LONGEST_TEXT], reason.strip()[:LONGEST_TEXT]


def parse_kind(subject: str, label: Any) -> Kind:
    kinds = KINDS[subject]
    if label in (None, "", "trade") and subject != "index":
        return next(iter(kinds.values()))
    if label == "clock":
        return Kind.CLOCK
    if not isinstance(label, str) or label not in kinds:
        raise Refusal("bad_type", f"type {_SHOWN.repr(label)} is not one of {', '.join(kinds)}")
    return kinds[label]


def parse_time(ts: Any) -> int:
    if isinstance(ts, str):
        try:
            ts = parse_instant(ts)
        except (ValueError, OverflowError):
            raise Refusal("bad_time", f"ts {_SHOWN.repr(ts)} is not ISO 8601 with an offset") from None
    if type(ts) is not int:
        raise Refusal("bad_time", "ts is missing, or is neither integer nanoseconds nor ISO 8601 text")
    if ts < EARLIEST_NS:
        raise Refusal("bad_time", f"ts {ts} is before 1973: send nanoseconds, not seconds or milliseconds")
    if ts > LATEST_NS:
        raise Refusal("future_time", f"ts {ts} is centuries ahead")
    return ts


def parse_price(field: str, price: Any) -> float:
    if price is None:
        raise Refusal("no_price", f"{field} is missing")
    if type(price) not in (int, float) or not LOWEST_PRICE <= price <= HIGHEST_PRICE:
        raise Refusal(
            "bad_price", f"{field} {_SHOWN.repr(price)} is not a number from {LOWEST_PRICE:g} to {HIGHEST_PRICE:g}"
        )
    return float(price)


def _price(message: dict[str, Any], subject: str, kind: Kind) -> float:
    field = "rate" if subject == "pair" else "price"
    price = message.get(field)
    if kind not in NEEDS_PRICE and (price is None or kind not in MAY_HAVE_PRICE):
        return math.nan
    if price is None and subject == "pair" and ("bid" in message or "ask" in message):
        return (parse_price("bid", message.get("bid")) + parse_price("ask", message.get("ask"))) / 2
    return parse_price(field, price)


def encode_event(name: str, ts_ns: int, price: float, kind: Kind, **extra: object) -> bytes:
    message: dict[str, object] = {"ts": ts_ns} if kind is Kind.CLOCK else {kind.subject: name, "ts": ts_ns}
    if not math.isnan(price):
        message["rate" if kind.subject == "pair" else "price"] = price
    if kind not in (Kind.TRADE, Kind.RATE):
        message["type"] = kind.label
    if kind in SIGNED.values():
        message["by"] = "replay"  # unless `extra` knows better
    return orjson.dumps(message | extra)
