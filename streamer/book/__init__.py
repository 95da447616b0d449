"""The user's book folder: reading and validating it."""
