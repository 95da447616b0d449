"""A holding as the ledger keeps it: by symbol, and once however many days it lasts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from itertools import accumulate, groupby, pairwise, starmap
from typing import cast

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.json
from numpy.typing import NDArray

from streamer.model.arrays import Floats, Positions
from streamer.model.book import places_among

Names = NDArray[np.object_]
_TEXTS = pa.list_(pa.string())
_STORED = pa.schema({"symbols": _TEXTS, "currencies": _TEXTS, "shares": pa.list_(pa.float64())})


@dataclass(frozen=True, eq=False)
class StoredHolding:
    """In columns, since a Python object for each member would take most of a close's time and memory."""

    by_symbol: tuple[Names, Positions]  # some symbols, which many holdings share, and which of them each member has
    by_currency: tuple[Sequence[str], Positions]  # some currencies, and which of them each member is quoted in
    shares: Floats

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StoredHolding) and self.id == other.id

    def __hash__(self) -> int:
        return hash(self.id)

    @property
    def symbols(self) -> list[str]:
        symbols, codes = self.by_symbol
        return cast(list[str], symbols[codes].tolist())

    @property
    def currencies(self) -> list[str]:
        currencies, codes = self.by_currency
        return [currencies[code] for code in codes.tolist()]

    @cached_property
    def id(self) -> str:
        return blake2b(self.as_json(), digest_size=16).hexdigest()

    def as_json(self) -> bytes:
        return orjson.dumps({"symbols": self.symbols, "currencies": self.currencies, "shares": self.shares.tolist()})

    def rates(self, by_currency: Mapping[str, float]) -> Floats:
        """Each member's."""
        currencies, codes = self.by_currency
        return np.array([by_currency.get(currency, np.nan) for currency in currencies])[codes]

    def rates_by_currency(self, rates: Floats) -> dict[str, float]:
        """The reverse of `rates`."""
        return {currency: float(rates[row]) for currency, row in self._first_rows.items()}

    @cached_property
    def _first_rows(self) -> dict[str, int]:
        currencies, codes = self.by_currency
        first = np.full(len(currencies), -1)
        first[codes[::-1]] = np.arange(len(codes))[::-1]
        return {currencies[codes[row]]: row for row in sorted(first.tolist()) if row >= 0}


def from_json(texts: Mapping[str, str]) -> dict[str, StoredHolding]:
    """By id, and all at once. Raises `ValueError` if any is damaged."""
    if not (text := "\n".join(texts.values()).encode()):
        return {}
    table = pyarrow.json.read_json(
        pa.BufferReader(text),
        pyarrow.json.ReadOptions(use_threads=False, block_size=len(text) + 1),
        pyarrow.json.ParseOptions(explicit_schema=_STORED),
    )
    symbols, currencies, shares = (table[name].combine_chunks() for name in _STORED.names)
    if not symbols.offsets == currencies.offsets == shares.offsets:
        raise ValueError("a holding's columns differ in length")
    (listed, places), (quoted, codes) = _encoded(symbols.values), _encoded(currencies.values)
    names, amounts, holdings = quoted.tolist(), shares.values.to_numpy(), {}
    for id_, rows in zip(texts, starmap(slice, pairwise(symbols.offsets.to_pylist())), strict=True):
        holdings[id_] = StoredHolding((listed, places[rows]), (names, codes[rows]), amounts[rows])
        vars(holdings[id_])["id"] = id_
    return holdings


def _encoded(texts: pa.Array) -> tuple[Names, Positions]:
    encoded = texts.dictionary_encode()
    return np.array(encoded.dictionary.to_pylist(), object), encoded.indices.to_numpy().astype(np.intp)


def all_symbols(holdings: Sequence[StoredHolding]) -> tuple[pa.Array, Positions]:
    """Their symbols, with few repeats, and which of those each member of each holding has."""
    used, places, count = [], [], 0
    for _, group in groupby(holdings, lambda each: id(each.by_symbol[0])):
        lists, own = zip(*(each.by_symbol for each in group), strict=True)
        codes, recoded = np.concatenate(own), np.zeros(len(lists[0]), np.intp)
        recoded[codes] = 1
        found = recoded.nonzero()[0]
        recoded[found] = count + np.arange(len(found))
        count += len(found)
        used.append(lists[0][found])
        places.append(recoded[codes])
    return pa.array(np.concatenate(used).tolist(), pa.string()), np.concatenate(places)


def locate(holdings: Sequence[StoredHolding], symbols: pa.Array) -> list[Positions]:
    """Where each holding's members are among the symbols, or -1. One search for all is ten times as fast."""
    if not holdings:
        return []
    used, codes = all_symbols(holdings)
    places = places_among(used, symbols)[codes]
    return [places[start:end] for start, end in pairwise([0, *accumulate(len(each.shares) for each in holdings)])]
