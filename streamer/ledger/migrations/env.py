"""Alembic runs this, inside the transaction that `Ledger` has opened."""

from alembic import context

from streamer.ledger.schema import VERSION_TABLE

context.configure(
    connection=context.config.attributes["connection"], version_table=VERSION_TABLE, transactional_ddl=True
)
context.run_migrations()
