"""Reads numbers with either decimal mark, thousands separators and per cent signs."""

from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamer.book.reading.dialect import Dialect, shown
from streamer.book.reading.signs import ANY_SIGN
from streamer.model.arrays import Flags, Floats

# What R, pandas and people write for no value. A spreadsheet's #N/A is a failed look-up, and is not among them.
ABSENT = ("", "-", "na", "n/a", "nan", "null", "none")
_MANY_PRICES = 20
_SPACERS = " '\u2019"


def _pattern(mark: str, other: str) -> str:
    fraction = rf"([{mark}]\d*)?"
    plain = rf"(\d+{fraction}|[{mark}]\d+)([eE][+-]?\d{{1,3}}| ?%)?"
    in_threes = rf"[1-9]\d{{0,2}}(([{other}]\d{{3}})+|([{_SPACERS}]\d{{3}})+)"
    in_lakhs = rf"[1-9]\d?([{other}]\d\d)+[{other}]\d{{3}}" if other == "," else in_threes
    return rf"^[+-]?({plain}|({in_threes}|{in_lakhs}){fraction}( ?%)?)$"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def cast_or_none(cells: pa.Array, kind: pa.DataType) -> pa.Array | None:
    try:
        # A cast that fails on every cell is slow, so a few go first.
        cells.slice(0, 8).cast(kind)
        return cells.cast(kind)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def matches(texts: pa.Array, pattern: str) -> Flags:
    return np.asarray(pc.match_substring_regex(texts, pattern), np.bool_)


def plain_numbers(cells: pa.Array, dialect: Dialect) -> Floats | None:
    """The numbers, if they are all written the way a program writes them. An empty cell is NaN."""
    if pa.types.is_integer(cells.type) or pa.types.is_float64(cells.type):
        numbers = np.asarray(cells.cast(pa.float64(), safe=False), np.float64)
        return None if np.isinf(numbers).any() else numbers
    point_is_decimal = dialect.decimal == "." or (dialect.decimal is None and dialect.delimiter == ",")
    if not point_is_decimal or not pa.types.is_string(cells.type):
        return None
    if (cast := cast_or_none(cells, pa.float64())) is None:
        cast = cast_or_none(pc.if_else(pc.equal(cells, ""), None, cells), pa.float64())
    if cast is None:
        return None
    numbers = np.asarray(cast, np.float64)
    if np.isfinite(numbers).sum() < len(cast) - cast.null_count:
        return None
    if dialect.decimal is None and (numbers > np.floor(numbers)).any():
        dialect.decimal = "."
    return numbers


def spelt_numbers(
    texts: pa.Array,
    dialect: Dialect,
    line_of: Callable[[int], int],
    neighbours: Iterable[pa.Array],
    throughout: Iterable[pa.Array] = (),
) -> tuple[Floats, Flags]:
    """Each text's number, or NaN, and which had a per cent sign.

    One file has one decimal mark. Where these texts do not show it, the `neighbours` columns may.
    If the texts are from a piece of the file, `throughout` has those of all of it.
    """
    texts = _normalised(texts)
    fits = _fits(texts)
    doubtful = np.flatnonzero(fits["."] & fits[","] & matches(texts, "[.,]"))
    if dialect.decimal is None and len(doubtful):
        unsigned = (pc.replace_substring_regex(_normalised(each), ANY_SIGN, "") for each in throughout)
        dialect.decimal = _shown_mark(map(_fits, unsigned))
    dialect.decimal = dialect.decimal or _shown_mark([fits])
    if dialect.decimal is None and len(doubtful):
        first = int(doubtful[0])
        dialect.decimal = _neighbours_mark(neighbours) or _usual_mark(
            texts[first].as_py(), len(doubtful), dialect, line_of(first)
        )
    mark = dialect.decimal or "."
    bare = pc.replace_substring_regex(texts, f"[{_SPACERS}{',' if mark == '.' else '.'}]", "")
    bare = pc.replace_substring(pc.replace_substring(bare, ",", "."), "%", "e-2")
    numbers = np.array(pc.if_else(fits[mark], bare, None).cast(pa.float64()), np.float64)
    numbers[np.isinf(numbers)] = np.nan
    return numbers, np.asarray(pc.ends_with(texts, "%"), np.bool_)


def _normalised(texts: pa.Array) -> pa.Array:
    return pc.replace_substring(pc.utf8_normalize(texts, "NFKC"), "\u2212", "-")


def _fits(texts: pa.Array) -> dict[str, Flags]:
    return {mark: matches(texts, pattern) for mark, pattern in _PATTERNS.items()}


def _shown_mark(parts: Iterable[dict[str, Flags]]) -> str | None:
    points = commas = 0
    for fits in parts:
        points += int((fits["."] & ~fits[","]).sum())
        commas += int((fits[","] & ~fits["."]).sum())
    return None if not points + commas else "." if points >= commas else ","


def _neighbours_mark(columns: Iterable[pa.Array]) -> str | None:
    marks = set()
    for column in columns:
        texts = pc.utf8_trim_whitespace(column)
        fits = _fits(texts)
        if (fits["."] | fits[","] | matches(texts, "^$")).all():
            marks.add(_shown_mark([fits]))
    marks.discard(None)
    return marks.pop() if len(marks) == 1 else None


def _usual_mark(text: str, count: int, dialect: Dialect, line: int) -> str:
    """Commas between cells go with a decimal point, and semicolons with a decimal comma. Others go with either."""
    settle = f"{dialect.advice('decimal', '.')} or {dialect.advice('decimal', ',')}"
    is_usual = dialect.delimiter == ","
    # Hundreds of yen rates all have three decimals. Were they thousands after all, the guard would hold every one.
    if is_usual or (dialect.is_guarded and "." in text and count >= _MANY_PRICES):
        mark = "."
    elif dialect.delimiter == ";" and "," in text:
        mark = ","
    else:
        cause = f"{shown(text)} is ambiguous: its separator may mark decimals or thousands"
        raise dialect.error(line, cause, f"Name the decimal mark with {settle}.")
    if "," in text or not is_usual:
        cause = f"the separator in {shown(text)} is taken to mark {'decimals' if mark in text else 'thousands'}"
        dialect.warn_once(line, cause, f"To be sure, name the decimal mark with {settle}.")
    return mark
