"""The loop that runs the engine, live or in replay, and the worker that runs it on Kafka."""
