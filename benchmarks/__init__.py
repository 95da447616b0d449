"""Each benchmark runs beside its baseline, and prints medians and their ratio. See docs/performance.md."""
