"""Matches the headings that people write to the columns that we need."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache

from streamer.book.reading.dialect import Dialect, shown

Synonyms = Mapping[str, Sequence[str]]
_NEAR_MISS = 0.75

# A name that could mean something else is absent on purpose: `adj close`, `record date`, `id`, `market`.
SYNONYMS: Synonyms = {
    "symbol": ("ticker", "ticker symbol", "sym", "ric", "instrument", "security", "stock"),
    "exchange": ("mic", "exchange mic", "exchange code", "listing exchange"),
    "currency": ("ccy", "curr", "currency code", "quote currency"),
    "country": ("country code", "domicile"),
    "index": ("index id",),
    "date": ("day", "trade date", "trading date", "as of", "as of date"),
    "ex_date": ("ex dividend date", "ex day"),
    "shares": ("index shares", "number of shares", "quantity", "qty", "units"),
    "weight": ("weights", "weighting", "index weight"),
    "fixing": ("fixing date", "fixing day"),
    "close": ("close price", "closing price", "price", "last", "last price", "px last"),
    "pair": ("currency pair", "ccy pair", "fx pair"),
    "rate": ("fx rate", "exchange rate", "tax rate", "withholding rate", "withholding"),
    "type": ("action", "action type", "event", "event type"),
    "new": ("new shares",),
    "held": ("held shares", "shares held", "old", "old shares"),
    "other": ("other symbol",),
}


@lru_cache(maxsize=4096)
def plain_name(heading: str) -> str:
    """`Ex Date` and `<EX-DATE>` as `ex_date`."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", heading).casefold()))


@lru_cache(1024)
def key_of(heading: str) -> str:
    """What is compared: `ExDate` is `ex_date` too."""
    return plain_name(heading).replace("_", "")


def candidates(headings: Sequence[str], wanted: Iterable[str], synonyms: Synonyms) -> dict[str, list[int]]:
    """For each wanted column that is present, the headings that could be it. Its own name beats a synonym."""
    keys, own = [key_of(heading) for heading in headings], {key_of(column): column for column in wanted}
    found = {}
    for key, column in own.items():
        others = {key_of(synonym) for synonym in synonyms.get(column, ())} - own.keys()
        exact = [at for at, heading in enumerate(keys) if heading == key]
        if places := exact or [at for at, heading in enumerate(keys) if heading in others]:
            found[column] = places
    return found


def place_columns(
    headings: Sequence[str], wanted: Iterable[str], synonyms: Synonyms, dialect: Dialect, line: int | None
) -> dict[str, int]:
    """Where each wanted column is, if present. Two candidates for one column are refused."""
    found = candidates(headings, wanted, synonyms)
    for column, places in found.items():
        if len(places) > 1:
            cause = f"both {' and '.join(shown(headings[at]) for at in places[:2])} could be the {column} column"
            raise dialect.error(line, cause, f"Head the right one {column}, and rename the other.")
    return {column: places[0] for column, places in found.items()}


def refuse_near_misses(
    unused: Iterable[str], absent: Collection[str], dialect: Dialect, line: int | None, *, in_phrases: bool = True
) -> None:
    """A misspelt optional column would otherwise pass for one that was left out."""
    for heading in unused:
        words = plain_name(heading)
        near = difflib.get_close_matches(words, absent, 1, _NEAR_MISS)
        # `Dividend currency` is likely meant as `currency`; `Country name` is not `country`.
        near += in_phrases * [
            column for column in absent if words.endswith(f"_{column}") or words.startswith(f"{column}_per_")
        ]
        if near:
            remedy = f"Did you mean {near[0]}? If not, give it a less similar name."
            raise dialect.error(line, f"{shown(heading)} is not a column", remedy)
