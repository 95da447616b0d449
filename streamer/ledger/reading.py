"""Reads closes back, whole."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from itertools import groupby
from typing import Any

from sqlalchemy import ColumnElement, Connection, FromClause, Table, and_, exists, func, select

from streamer.ledger import schema
from streamer.ledger.database import chunks
from streamer.ledger.holdings import StoredHolding, from_json
from streamer.ledger.prices import DAMAGE, SharedPrices, read_parts, unpacked
from streamer.ledger.records import CloseRecord, DivisorChange, Head, LevelRecord
from streamer.model.errors import StoredFormatError

_Key = tuple[str, date, int]
_Filter = Callable[[Table], ColumnElement[bool]]


def revision(connection: Connection) -> int:
    return connection.scalar(select(func.max(schema.entries.c.id))) or 0


def heads(connection: Connection) -> dict[str, Head]:
    return {index: Head(*rest) for index, *rest in connection.execute(select(schema.heads))}


def fingerprints(connection: Connection, without: str | None = None) -> dict[str, str]:
    """`without` is the start of the names that are not wanted."""
    table = schema.fingerprints
    query = select(table).where(~table.c.name.startswith(without)) if without else select(table)
    return dict(connection.execute(query).all())


def is_current(table: FromClause) -> ColumnElement[bool]:
    """True of rows that belong to the latest version of their close."""
    later = schema.closes.alias()
    same_day = and_(later.c.index_id == table.c.index_id, later.c.day == table.c.day)
    return ~exists().where(same_day, later.c.version > table.c.version)


def closes_before(connection: Connection, days: Mapping[str, date]) -> dict[str, CloseRecord]:
    """For each index, the current version of its last close strictly before its day."""
    closes, indices = schema.closes, schema.heads.c.index_id
    found: dict[str, date] = {}
    for day, ids in _by_day(days):
        earlier = (closes.c.index_id == indices, closes.c.day < day, closes.c.holding_id.is_not(None))
        last = select(closes.c.day).where(*earlier, is_current(closes)).order_by(closes.c.day.desc()).limit(1)
        rows = connection.execute(select(indices, last.scalar_subquery()).where(indices.in_(ids)))
        found |= {index: closed for index, closed in rows if closed}
    return {record.index: record for day, ids in _by_day(found) for record in closes_on(connection, day, ids)}


def close_after(connection: Connection, index: str, day: date) -> CloseRecord | None:
    """The current version of the index's first close strictly after that day."""
    closes = schema.closes
    later = (closes.c.index_id == index, closes.c.day > day, closes.c.holding_id.is_not(None), is_current(closes))
    found = connection.scalar(select(closes.c.day).where(*later).order_by(closes.c.day).limit(1))
    return closes_on(connection, found, [index])[0] if found else None


def closes_on(connection: Connection, day: date, ids: Sequence[str]) -> list[CloseRecord]:
    return [
        record
        for some in chunks(ids)
        for record in _load(connection, lambda table: table.c.index_id.in_(some) & (table.c.day == day))  # noqa: B023
    ]


def closes_between(connection: Connection, index: str, first: date, last: date) -> list[CloseRecord]:
    """The current version of each of an index's closes, oldest first."""
    return _load(connection, lambda table: (table.c.index_id == index) & table.c.day.between(first, last))


def close_version(connection: Connection, index: str, day: date, version: int) -> CloseRecord:
    def wanted(table: Table) -> ColumnElement[bool]:
        return and_(table.c.index_id == index, table.c.day == day, table.c.version == version)

    return _load(connection, wanted, current=False)[0]


def withdrawn_versions(connection: Connection) -> dict[tuple[str, date], int]:
    """By index and day, the last version that withdrew it. If the day is closed again, it counts on from there."""
    closes = schema.closes.c
    rows = connection.execute(select(closes.index_id, closes.day, closes.version).where(closes.holding_id.is_(None)))
    return {(index, day): version for index, day, version in sorted(map(tuple, rows))}


def ticker_owners(connection: Connection, tickers: Sequence[str]) -> Iterator[tuple[str, str, date]]:
    """Each of these tickers that has a current close, with each index that gave it one and the last day of that."""
    level = schema.levels.c
    query = select(level.ticker, level.index_id, func.max(level.day)).where(is_current(schema.levels))
    for some in chunks(tickers):
        rows = connection.execute(query.where(level.ticker.in_(some)).group_by(level.ticker, level.index_id))
        yield from ((ticker, index, last) for ticker, index, last in rows)


def _by_day(days: Mapping[str, date]) -> Iterator[tuple[date, Sequence[str]]]:
    grouped = defaultdict(list)
    for index, day in days.items():
        grouped[day].append(index)
    return ((day, some) for day, ids in grouped.items() for some in chunks(ids))


def _load(connection: Connection, wanted: _Filter, *, current: bool = True) -> list[CloseRecord]:
    closes = schema.closes
    query = select(*schema.columns_of(closes, connection), schema.holdings.c.members)
    query = query.select_from(closes.join(schema.holdings)).where(wanted(closes))
    rows = connection.execute((query.where(is_current(closes)) if current else query).order_by(closes.c.day)).all()
    levels, changes = (_parts(connection, table, wanted) for table in (schema.levels, schema.divisor_changes))
    parts = read_parts(connection, list({row.day for row in rows if row.member_prices is not None}))
    holdings: dict[str, StoredHolding] = {}
    records = []
    for day, group in groupby(rows, lambda row: row.day):
        of_day = list(group)
        named = of_day[0].index_id if len(of_day) == 1 else "an index"
        try:
            holdings |= from_json({row.holding_id: row.members for row in of_day if row.holding_id not in holdings})
            sharing = [holdings[row.holding_id] for row in of_day if row.member_prices is not None]
            shared = SharedPrices(parts.get(day, ())).of(sharing)
            for row in of_day:
                key, named = (row.index_id, day, row.version), row.index_id
                inputs = unpacked(row.valuation, row.member_prices, shared)
                own = list(map(LevelRecord._make, levels[key])), list(map(DivisorChange._make, changes[key]))
                records.append(
                    CloseRecord(named, day, row.currency, holdings[row.holding_id], inputs, *own, row.version)
                )
        except DAMAGE:
            raise StoredFormatError(
                f"the ledger's close of {named} on {day} is damaged. Restore the ledger from a backup"
            ) from None
    return records


def _parts(connection: Connection, table: Table, wanted: _Filter) -> dict[_Key, list[Sequence[Any]]]:
    parts: dict[_Key, list[Sequence[Any]]] = defaultdict(list)
    query = select(*schema.columns_of(table, connection)).where(wanted(table)).order_by(*table.primary_key)
    for row in connection.execute(query).all():
        parts[row[:3]].append(row[len(table.primary_key) :])
    return parts
