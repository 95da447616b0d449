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
from streamer.ledger.records import Batch, CloseRecord, Entry, Head
from streamer.model.settings import Shard


def add_entry(connection: Connection, entry: Entry) -> int:
    return int(connection.execute(insert(schema.entries).returning(schema.entries.c.id), asdict(entry)).scalar_one())


def write_batch(connection: Connection, batch: Batch, entry: Entry) -> None:
    """The key of `closes` refuses a version that is already there, which undoes the whole transaction."""
    wait_turn(connection, Turn.RECORD)
    if batch.closes or batch.withdrawals:
        entry_id = add_entry(connection, entry)
        _write_closes(connection, batch.closes, entry_id)
        _insert(connection, schema.closes, [each._asdict() | {"entry_id": entry_id} for each in batch.withdrawals])
    write_heads(connection, batch.heads)
    _insert(connection, schema.outbox, [item._asdict() for item in batch.items])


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
    closes: list[dict[str, Any]] = []
    levels: list[dict[str, Any]] = []
    changes: list[dict[str, Any]] = []
    for record, valuation, member_prices in store_prices(connection, records):
        holdings[record.members.id] = record.members
        key = {"index_id": record.index, "day": record.day, "version": record.version}
        inputs = {"holding_id": record.members.id, "valuation": valuation, "member_prices": member_prices}
        closes.append(key | {"entry_id": entry_id, "currency": record.currency} | inputs)
        levels += ({**key, "position": at, **level._asdict()} for at, level in enumerate(record.levels))
        changes += ({**key, "position": at, **change._asdict()} for at, change in enumerate(record.changes))
    for some in chunks(list(holdings)):  # nearly all are there already, and asking is cheaper than sending them
        for holding_id in connection.scalars(select(schema.holdings.c.id).where(schema.holdings.c.id.in_(some))):
            del holdings[holding_id]
    _insert(
        connection, schema.holdings, [{"id": id_, "members": each.as_json().decode()} for id_, each in holdings.items()]
    )
    _insert(connection, schema.closes, closes)
    _insert(connection, schema.levels, levels)
    _insert(connection, schema.divisor_changes, changes)


def _insert(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    if rows:
        connection.execute(insert(table), rows)


def _replace(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    if rows:
        statement = upsert(connection, table)
        values = {column.name: statement.excluded[column.name] for column in table.c if not column.primary_key}
        connection.execute(statement.on_conflict_do_update(index_elements=list(table.primary_key), set_=values), rows)
