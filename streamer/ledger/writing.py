"""Adds to the official record."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from sqlalchemy import Connection, Table, delete, insert, select

from streamer.ledger import schema
from streamer.ledger.database import chunks, upsert
from streamer.ledger.holdings import StoredHolding
from streamer.ledger.locks import Turn, wait_turn
from streamer.ledger.prices import store_prices
from streamer.ledger.records import Batch, CloseRecord, Entry, Head, OutboxItem
from streamer.model.settings import Shard

_Row = tuple[Any, ...]


def add_entry(connection: Connection, entry: Entry) -> int:
    return int(connection.execute(insert(schema.entries).returning(schema.entries.c.id), asdict(entry)).scalar_one())


def write_batch(connection: Connection, batch: Batch, entry: Entry) -> None:
    """The key of `closes` refuses a version that is already there, which undoes the whole transaction."""
    wait_turn(connection, Turn.RECORD)
    if batch.closes or batch.withdrawals:
        entry_id = add_entry(connection, entry)
        _write_closes(connection, batch.closes, entry_id)
        withdrawn = [
            (index, str(day), version, entry_id, currency, None, None, None)
            for index, day, version, currency in batch.withdrawals
        ]
        _insert(connection, schema.closes, withdrawn)
    write_heads(connection, batch.heads)
    _insert(connection, schema.outbox, batch.items, OutboxItem._fields)


def write_heads(connection: Connection, heads: Mapping[str, Head]) -> None:
    _replace(connection, schema.heads, [{"index_id": index, **head._asdict()} for index, head in heads.items()])


def write_fingerprints(connection: Connection, digests: Mapping[str, str | None]) -> None:
    """`None` forgets a name."""
    table = schema.fingerprints
    _replace(connection, table, [{"name": name, "digest": digest} for name, digest in digests.items() if digest])
    for names in chunks([name for name, digest in digests.items() if not digest]):
        connection.execute(delete(table).where(table.c.name.in_(names)))


def exchange_reports(connection: Connection, shard: Shard, report: str) -> dict[int, str]:
    """Keep this shard's report on its last run, and return every shard's. The others wait for the transaction's end."""
    table = schema.shard_reports
    wait_turn(connection, Turn.REPORT)
    connection.execute(delete(table).where(table.c.shards != shard.among))
    _replace(connection, table, [{"shard": shard.number, "shards": shard.among, "report": report}])
    return {row.shard: row.report for row in connection.execute(select(table).order_by(table.c.shard))}


def _write_closes(connection: Connection, records: Sequence[CloseRecord], entry_id: int) -> None:
    holdings: dict[str, StoredHolding] = {}
    closes: list[_Row] = []
    levels: list[_Row] = []
    changes: list[_Row] = []
    for record, valuation, member_prices in store_prices(connection, records):
        holdings[record.members.id] = record.members
        key = record.index, str(record.day), record.version
        closes.append((*key, entry_id, record.currency, record.members.id, valuation, member_prices))
        levels += [(*key, at, *level) for at, level in enumerate(record.levels)]
        changes += [(*key, at, *change) for at, change in enumerate(record.changes)]
    for some in chunks(list(holdings)):  # nearly all are there already, and asking is cheaper than sending them
        for holding_id in connection.scalars(select(schema.holdings.c.id).where(schema.holdings.c.id.in_(some))):
            del holdings[holding_id]
    _insert(connection, schema.holdings, [(id_, each.as_json().decode()) for id_, each in holdings.items()])
    _insert(connection, schema.closes, closes)
    _insert(connection, schema.levels, levels)
    _insert(connection, schema.divisor_changes, changes)


def _insert(connection: Connection, table: Table, rows: Sequence[_Row], columns: Sequence[str] = ()) -> None:
    """Straight to the driver, since SQLAlchemy takes longer over a row than the database does. Days go as text."""
    if rows:
        names, mark = columns or table.c.keys(), "?" if connection.dialect.name == "sqlite" else "%s"
        statement = f"INSERT INTO {table.name} ({', '.join(names)}) VALUES ({', '.join([mark] * len(names))})"
        connection.exec_driver_sql(statement, list(rows))


def _replace(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    if rows:
        statement = upsert(connection, table)
        values = {column.name: statement.excluded[column.name] for column in table.c if not column.primary_key}
        connection.execute(statement.on_conflict_do_update(index_elements=list(table.primary_key), set_=values), rows)
