"""Watches a worker's loops from outside, for operators: health, metrics, and status on MQTT."""
