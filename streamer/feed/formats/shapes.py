"""Learns the shapes of a feed's messages, for the compiled reader.

A shape is a message with its strings and numbers cut out: `{"symbol":"…","ts":…,"price":…}`. Which value is the time,
which the price, and which others matter is worked out once for each shape, by the ordinary reader's own rules. The
compiled loop then only compares the fixed text, and checks each value.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import orjson

from streamer.compiled import layout
from streamer.compiled.layout import END, NOWHERE, NUMBER, STRING, UNSURE
from streamer.feed.formats.framing import FRAME_BYTES
from streamer.model.arrays import Ints
from streamer.model.ticks import KINDS
from streamer.model.times import EARLIEST_NS, LATEST_NS

MOST_SHAPES, _MOST_BRACKETS = 512, 100
# A field's name, a string or a number.
_TOKEN = re.compile(rb""""((?:[^"\\]|\\.)*+)"(\s*:)?|-?\d[\d.eE+-]*""", re.DOTALL)


class Figures(NamedTuple):
    """Which times and prices a format surely reads in the plain way."""

    counts: Ints  # a row for each unit of time: the lowest count, the first too high, and the unit in nanoseconds
    earliest_ns: int
    latest_ns: int
    scale: float  # divides each price
    has_text_counts: bool
    has_text_prices: bool
    is_binary: bool = False


@dataclass(frozen=True)
class Mark:
    """Stands in a message for the value at this place among those that were cut out."""

    place: int
    kind: int


class Cut(NamedTuple):
    steps: list[tuple[bytes, int]]  # fixed text, and the kind of value that follows it
    marked: Any


class Parts(NamedTuple):
    """All that a format takes from a message. Whatever valid time and price it has, `rest` decides what it means."""

    time: Any
    price: Any
    rest: list[Any]


class Rules(NamedTuple):
    figures: Figures
    parts_of: Callable[[dict[str, Any]], Parts | None]  # None if the shape is for the ordinary reader
    cut: Callable[[bytes], Cut | None]  # None if the value is not a valid message, or is an unusual one


def native_rules(*, with_frames: bool = True) -> Rules:
    def parts_of(message: dict[str, Any]) -> Parts:
        price = message.get("rate" if message.get("symbol") is None else "price")
        return Parts(message.get("ts"), price, [message.get(field) for field in (*KINDS, "type")])

    counts = np.array([[EARLIEST_NS, LATEST_NS + 1, 1]], np.int64)
    return Rules(
        Figures(counts, EARLIEST_NS, LATEST_NS, 1.0, False, False), parts_of, partial(cut_json, with_frames=with_frames)
    )


class Shapes:
    """A tree of steps, in which shapes that start alike share their first steps.

    Shapes whose messages mean the same, such as those with their fields in another order, are of one family.
    """

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._families: dict[str, int] = {}
        self.forget()

    def forget(self) -> None:
        """The families stay, and so does what has been learned of their keys."""
        self._steps, self._texts, self._plans = [0] * layout.STEP_COLUMNS, bytearray(), list[int]()
        self._known: dict[tuple[int, bytes, int], int] = {}
        self._count, self._arrays = 0, ()

    @property
    def families(self) -> int:
        return len(self._families)

    @property
    def arrays(self) -> tuple[Any, ...]:
        if not self._arrays:
            texts = np.array(self._texts, np.uint8)
            self._arrays = np.array(self._steps, np.int64), texts, np.array(self._plans, np.int64)  # type: ignore[assignment]
        return self._arrays

    def learn(self, value: bytes) -> bool:
        """Returns whether the value had a shape that is new."""
        cut = self._rules.cut(value)
        if cut is None or len(cut.steps) > layout.MOST_VALUES or type(cut.marked) is not dict:
            return False
        if self._count >= MOST_SHAPES:
            self.forget()
        step, size = 0, len(self._steps)
        for text, then in cut.steps:
            step = self._known.get((step, text, then)) or self._add_step(step, text, then)
        if len(self._steps) == size:
            return False
        self._count, self._arrays = self._count + 1, ()
        self._steps[step + layout.NEXT_STEP] = self._add_plan(cut.marked)
        return True

    def _add_step(self, before: int, text: bytes, then: int) -> int:
        """It is tried after those that are known, since the first shapes to come are likely the commonest."""
        link, step = before + layout.NEXT_STEP, len(self._steps)
        while self._steps[link]:
            link = self._steps[link] + layout.OTHER_STEP
        self._steps[link] = self._known[before, text, then] = step
        self._steps += [len(self._texts), len(self._texts) + len(text), then, 0, 0]
        self._texts += text
        return step

    def _add_plan(self, marked: dict[str, Any]) -> int:
        parts = self._rules.parts_of(marked)
        if parts is None or not all(isinstance(each, Mark | None) for each in (parts.time, parts.price)):
            return UNSURE
        places: dict[int, int] = {}

        def in_key(part: Any) -> Any:
            return Mark(places.setdefault(part.place, len(places)), part.kind) if isinstance(part, Mark) else part

        meaning = repr([parts.time is None, parts.price is None, _with_leaves(parts.rest, in_key)])
        family, plan = self._families.setdefault(meaning, len(self._families)), len(self._plans)
        time, price = (NOWHERE if mark is None else mark.place for mark in (parts.time, parts.price))
        self._plans += [family, time, price, len(places), *places]
        return plan


def cut_json(value: bytes, *, with_frames: bool = True) -> Cut | None:
    start = FRAME_BYTES if with_frames and value[:1] == b"\0" else 0
    if value[start : start + 1] != b"{" or value.count(b"{") + value.count(b"[") > _MOST_BRACKETS:
        return None
    try:
        orjson.loads(value[start:])
    except orjson.JSONDecodeError:
        return None
    steps, numbered, fixed_from, copied_to = list[tuple[bytes, int]](), [], 0, start
    for token in _TOKEN.finditer(value, start):
        if token[2] is None:
            is_string = token[1] is not None
            first, end = token.span(1 if is_string else 0)
            numbered += [value[copied_to : token.start()], b"%d" % len(steps)]
            steps.append((value[fixed_from:first], STRING if is_string else NUMBER))
            fixed_from, copied_to = end, token.end()
    message = orjson.loads(b"".join([*numbered, value[copied_to:]]))
    marked = _with_leaves(message, lambda leaf: Mark(leaf, steps[leaf][1]) if type(leaf) is int else leaf)
    return Cut([*steps, (value[fixed_from:], END)], marked)


def _with_leaves(part: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(part, list):
        return [_with_leaves(each, change) for each in part]
    return {name: _with_leaves(each, change) for name, each in part.items()} if isinstance(part, dict) else change(part)
