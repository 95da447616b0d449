"""The loops that Numba compiles. Nothing else imports Numba, and only `loading` imports these."""
