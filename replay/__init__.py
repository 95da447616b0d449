"""Tick-file readers, merging, pacing and the simulated market."""
