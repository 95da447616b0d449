"""The process around the service: its event loop, signals and log."""

import asyncio
import logging
import signal
import sys
from collections.abc import Coroutine
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, TypeVar

import orjson

Result = TypeVar("Result")
_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime"}
_CLIENT_ERRORS = ("aiokafka.errors", "aiomqtt.exceptions")


def run_async(work: Coroutine[Any, Any, Result]) -> Result:
    quieten_clients()
    try:
        import uvloop
    except ImportError:
        return asyncio.run(work)
    return uvloop.run(work)


def stop_on_signals() -> asyncio.Event:
    """An event that SIGTERM and Ctrl-C set."""
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        with suppress(NotImplementedError):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop


class JsonLines(logging.Formatter):
    """One JSON object a line, so that no text from a feed can forge an entry."""

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "ts": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **{name: value for name, value in vars(record).items() if name not in _STANDARD_FIELDS},
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return orjson.dumps(entry, default=str).decode()


def log_as_json(level: int = logging.INFO) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonLines())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("streamer").setLevel(level)


def quieten_clients() -> None:
    """The broker clients log every retry, many times a second. We report each outage once ourselves."""
    for name in ("aiokafka", "mqtt"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    logging.getLogger("asyncio").addFilter(_is_news)


def _is_news(record: logging.LogRecord) -> bool:
    """A broker client that is given up leaves failed futures that nobody awaits, and any half-made connection."""
    message, error = record.getMessage(), record.exc_info[1] if record.exc_info else None
    is_abandoned = type(error).__module__ in _CLIENT_ERRORS and "was never retrieved" in message
    return not (is_abandoned or message.startswith("Unclosed AIOKafkaConnection"))
