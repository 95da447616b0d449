"""The monitoring dashboard: a subscriber like any other."""
