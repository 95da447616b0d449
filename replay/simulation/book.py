"""A book for trying the live service at any hour: the example indices, based yesterday, on markets that never shut."""

import json
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path

from streamer.book.writing import Cell, replacing, save_csv
from streamer.eod.market import Market
from streamer.model.book import Book
from streamer.model.definitions import IndexDefinition
from streamer.model.derived import DERIVED
from streamer.model.errors import Fault, InputError

_ALWAYS_OPEN = "24/7"
_KEPT = {"name", "currency", "base_value", "tickers", "rounding", "treatment", *DERIVED}

_SETTINGS = "# For simulated ticks only: no market ever shuts.\noverrides.from_feed = false\n[calendars.aliases]\n"


def write_practice_book(source: Book, folder: Path, base_date: date) -> None:
    """Each index starts from its last composition, at the source's last closes and fixings."""
    if folder.exists() and (not folder.is_dir() or any(path.name != "state" for path in folder.iterdir())):
        raise InputError(Fault(str(folder), None, "is not an empty folder", "Name a new one; nothing was changed."))
    instruments, day = source.instruments_on(max(source.closes, default=base_date)), str(base_date)

    def write_table(name: str, header: str, rows: Iterable[Sequence[Cell]]) -> None:
        save_csv(folder / f"{name}.csv", header.split(","), rows)

    def write_text(name: str, text: str) -> None:
        with replacing(folder / name) as scratch:
            scratch.write_text(text, encoding="utf-8")

    closes: dict[str, float] = {}
    for _, listed in sorted(source.closes.items()):
        closes.update(zip(instruments.names(listed.members), listed.prices.tolist(), strict=True))
    holdings = [
        (index, day, symbol, *((None, amount) if last.by_weight else (amount, None)))
        for index, (*_, last) in source.compositions.items()
        for symbol, amount in zip(instruments.names(last.members), last.amounts.tolist(), strict=True)
    ]
    fixings = Market(source).fixings(base_date)
    columns = (instruments.symbols, instruments.exchanges, instruments.currencies, instruments.countries)
    write_table("instruments", "symbol,exchange,currency,country", zip(*columns, strict=True))
    write_table("compositions", "index,date,symbol,shares,weight", holdings)
    write_table("closes", "date,symbol,close", ((day, *close) for close in closes.items()))
    write_table("fixings", "date,pair,rate", ((day, fixing.pair, fixing.rate) for fixing in fixings))
    write_table("withholding", "country,rate", ((name, dated.values[-1]) for name, dated in source.withholding.items()))
    if source.interest_rates:
        write_table(
            "rates", "date,name,rate", ((day, name, each.values[-1]) for name, each in source.interest_rates.items())
        )
    aliases = "".join(f"{_toml(exchange)} = {_toml(_ALWAYS_OPEN)}\n" for exchange in instruments.by_exchange[0])
    write_text("streamer.toml", _SETTINGS + aliases)
    for index in source.indices.values():
        write_text(f"indices/{index.id}.toml", _definition(index, base_date))


def _definition(index: IndexDefinition, base_date: date) -> str:
    intraday = index.intraday.model_dump(include={"publish", "variants"}, exclude_defaults=True) | {"every": "5s"}
    fields = index.model_dump(include=_KEPT, exclude_defaults=True)
    fields |= {"base_date": base_date, "calendar": _ALWAYS_OPEN, "intraday": intraday}
    return "".join(f"{key} = {_toml(value)}\n" for key, value in fields.items())


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    if isinstance(value, tuple | list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return str(value) if isinstance(value, date) else json.dumps(value, ensure_ascii=False)
