"""`protoc` may be starved or killed. That says nothing of the schema."""

import asyncio
import subprocess
from itertools import count

import pytest

from streamer.feed import registry as registry_client
from streamer.feed.formats.messages import reader_for
from streamer.feed.tasks import alongside
from streamer.service.decoding.schemas import _why_unusable
from streamer.service.live.book_watch import BookWatch
from tests.feed.firm import T0, decoded, decoder_of, events, files_for
from tests.feed.test_described import by_registry
from tests.replay.support import save
from tests.support.books import write_book

FAILURES = {
    "timeout": subprocess.TimeoutExpired("protoc", 60),
    "no process": BlockingIOError(11, "Resource temporarily unavailable"),
    "killed": subprocess.CompletedProcess("protoc", -9, b"", b""),
    "no memory": subprocess.CompletedProcess("protoc", 1, b"", b"Traceback (most recent call last):\nMemoryError"),
}


def fail_twice(monkeypatch, failure):
    def run(*command, **options):
        if next(calls) > 1:
            return real_run(*command, **options)
        if isinstance(failure, Exception):
            raise failure
        return failure

    calls, real_run = count(), subprocess.run
    reader_for.cache_clear()
    _why_unusable.cache_clear()
    monkeypatch.setattr("streamer.feed.formats.proto_schema.subprocess.run", run)


@pytest.mark.parametrize("failure", FAILURES)
def test_ticks_wait_until_a_registrys_schema_is_compiled(tmp_path, registry, monkeypatch, caplog, failure):
    monkeypatch.setattr(registry_client, "RETRY_S", 0)
    text = 'syntax = "proto3"; message Tick { string s = 1; string t = 2; string p = 3; }'
    registry.schemas.append(("t", {"schema": text, "schemaType": "PROTOBUF"}))
    record = b"\0\0\0\0\1\0" + b"\x0a\1A" + b"\x12\x0d%d" % (T0 + 1) + b"\x1a\x03101"
    decoder = decoder_of(tmp_path, by_registry(registry))
    fail_twice(monkeypatch, FAILURES[failure])

    assert events(decoded(decoder, record)) == ["A 1 101 trade"]
    assert "protoc did not finish" in caplog.records[0].error


async def test_an_edit_of_the_books_schema_is_tried_again(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("streamer.service.live.book_watch._POLL_S", 0.01)
    books = BookWatch(write_book(tmp_path))
    fail_twice(monkeypatch, FAILURES["timeout"])
    for name, text in files_for("protobuf").items():
        save(tmp_path, name, text)

    async with alongside(books.run()) as (watching,), asyncio.timeout(60):
        while not (books.book.feed_format.schema or watching.done()):  # noqa: ASYNC110 - it has no event for this
            await asyncio.sleep(0.01)
    assert books.book.feed_format.schema and not books.error and not books.book.refused
