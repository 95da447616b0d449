"""Create the ledger."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")
_OFFICIAL = ("entries", "holdings", "closes", "levels", "divisor_changes")
_REFUSAL = "official records are never changed; use streamer restate"
_CLOSE_KEY = {"index_id": sa.Text, "day": sa.Date, "version": sa.Integer}


def _create(table: str, key: dict[str, Any], *constraints: Any, nullable: tuple[str, ...] = (), **columns: Any) -> None:
    op.create_table(
        table,
        *(sa.Column(column, kind, primary_key=True) for column, kind in key.items()),
        *(sa.Column(column, kind, nullable=column in nullable) for column, kind in columns.items()),
        *constraints,
    )


def _create_part(table: str, **columns: Any) -> None:
    owner = sa.ForeignKeyConstraint(list(_CLOSE_KEY), [f"closes.{column}" for column in _CLOSE_KEY])
    _create(table, _CLOSE_KEY | {"position": sa.Integer}, owner, **columns)


def upgrade() -> None:
    text, number, flag = sa.Text, sa.Double, sa.Boolean
    _create("entries", {"id": _SERIAL}, kind=text, made_by=text, made_at=text, reason=text, approved=flag, forced=flag)
    _create("holdings", {"id": text}, members=text)
    _create(
        "closes",
        _CLOSE_KEY,
        sa.ForeignKeyConstraint(["entry_id"], ["entries.id"]),
        sa.ForeignKeyConstraint(["holding_id"], ["holdings.id"]),
        nullable=("holding_id", "valuation"),
        entry_id=_SERIAL,
        currency=text,
        holding_id=text,
        valuation=text,
    )
    withdrawn = sa.text("holding_id IS NULL")
    op.create_index("withdrawals", "closes", ["day"], sqlite_where=withdrawn, postgresql_where=withdrawn)
    _create_part(
        "levels",
        nullable=("divisor",),
        ticker=text,
        variant=text,
        published=text,
        level=number,
        divisor=number,
        priced_as=text,
        scale=number,
        shift=number,
    )
    op.create_index("levels_by_ticker", "levels", ["ticker", "day"])
    op.create_index("levels_by_day", "levels", ["day"])
    _create_part(
        "divisor_changes",
        variant=text,
        cause=text,
        symbol=text,
        terms=text,
        divisor_before=number,
        divisor_after=number,
    )
    _create(
        "heads",
        {"index_id": text},
        nullable=("changed_from",),
        day=sa.Date,
        rules=text,
        files=text,
        changed_from=sa.Date,
    )
    _create("fingerprints", {"name": text}, digest=text)
    _create("outbox", {"id": _SERIAL}, nullable=("body",), channel=text, name=text, body=sa.LargeBinary)
    op.create_index("outbox_by_channel", "outbox", ["channel", "id"])
    _create("feed_prices", {"day": sa.Date, "symbol": text}, price=number, ts_ns=sa.BigInteger, is_close=flag)
    _create("feed_fixings", {"pair": text, "day": sa.Date}, rate=number)
    _protect_official_tables()


def _protect_official_tables() -> None:
    if op.get_bind().dialect.name == "sqlite":
        for table in _OFFICIAL:
            for change in ("update", "delete"):
                op.execute(
                    f"CREATE TRIGGER no_{change}_of_{table} BEFORE {change} ON {table} "
                    f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
                )
        return
    op.execute(
        "CREATE OR REPLACE FUNCTION refuse_official_change() RETURNS trigger LANGUAGE plpgsql "
        f"AS $$ BEGIN RAISE EXCEPTION '{_REFUSAL}'; END $$"
    )
    for table in _OFFICIAL:
        op.execute(
            f"CREATE TRIGGER no_change BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "EXECUTE FUNCTION refuse_official_change()"
        )
