"""Closing levels, corporate actions, divisors, return variants and decrements. Data in, data out."""
