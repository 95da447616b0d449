"""Alembic migrations. The ledger runs them itself, on the first write after an upgrade."""
