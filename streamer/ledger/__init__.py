"""The official record of closes, in SQL."""
