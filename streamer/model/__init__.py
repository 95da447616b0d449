"""Frozen data shared by every other package."""
