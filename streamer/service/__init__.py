"""Wires the cores to the edges: the live loop, the daily close, restatement."""
