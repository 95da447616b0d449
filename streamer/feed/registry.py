"""Fetches schemas from a Confluent Schema Registry, without ever making the loop wait."""

import base64
import logging
import os
import threading
import time
from collections.abc import Callable, Collection
from concurrent.futures import Future
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote, urlsplit
from urllib.request import ProxyHandler, Request, build_opener

import orjson

from streamer.feed.redirects import NoRedirects
from streamer.model.errors import StreamerError
from streamer.model.feed_format import CompilerFailed, Schema

log = logging.getLogger(__name__)

RETRY_S = 1.0
MOST_REFERENCES = 100
_TIMEOUT_S, _LARGEST_ANSWER_BYTES = 5, 4 << 20
_SCHEMA_NOT_FOUND = 40403
# By address and id, for the life of the process, so that an edit of the book during an outage stops nothing.
_fetched: dict[tuple[str, int], Schema] = {}
# For each id asked, its schema, or None if the registry has none.
Answer = dict[int, Schema | None]


class _Unavailable(Exception):
    """The registry gave no clear answer, so the question stays open."""


class Registry:
    """`prepare` is called on each schema in the fetching thread, for slow work such as compiling it."""

    def __init__(self, url: str, prepare: Callable[[Schema], object]) -> None:
        self._url, self._prepare = url.rstrip("/"), prepare
        self._headers = {"Accept": "application/vnd.schemaregistry.v1+json, application/json"}
        self._asking: dict[object, Future[Answer]] = {}
        self._outage: str | None = None
        self._retry_s = 0.0
        parts = urlsplit(url)
        self._is_local = parts.hostname in ("127.0.0.1", "::1", "localhost")
        if username := os.environ.get("STREAMER_REGISTRY_USERNAME"):
            if parts.scheme != "https" and not self._is_local:
                raise StreamerError("the registry's password would be sent in the clear. Give an https:// address")
            login = f"{username}:{os.environ.get('STREAMER_REGISTRY_PASSWORD', '')}"
            self._headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"

    def poll(self, asker: object, ids: Collection[int]) -> Answer | None:
        """Call it again and again until it answers. The answer is to the ids that this asker gave first."""
        if asker not in self._asking:
            if all((self._url, each) in _fetched for each in ids):
                return {each: _fetched[self._url, each] for each in ids}
            if time.monotonic() >= self._retry_s:
                self._asking[asker] = Future()
                threading.Thread(target=self._ask, args=(list(ids), self._asking[asker]), daemon=True).start()
            return None
        if not self._asking[asker].done():
            return None
        try:
            answer = self._asking.pop(asker).result()
        except _Unavailable as error:
            if str(error) != self._outage:
                details = {"registry": self._url, "error": str(error)}
                log.error("the schema registry is unavailable; ticks wait for it", extra=details)
            self._outage, self._retry_s = str(error), time.monotonic() + RETRY_S
            return None
        if self._outage:
            log.info("the schema registry is back")
        self._outage = None
        return answer

    def forget(self, asker: object) -> None:
        self._asking.pop(asker, None)

    def _ask(self, ids: list[int], answer: Future[Answer]) -> None:
        try:
            answer.set_result({each: self._schema(each) for each in ids})
        except CompilerFailed as error:
            answer.set_exception(_Unavailable(str(error)))
        except (OSError, HTTPException, ValueError, LookupError, TypeError, AttributeError) as error:
            # An error's own text could quote the answer.
            cause = f"HTTP {error.code}" if isinstance(error, HTTPError) else str(getattr(error, "reason", ""))
            answer.set_exception(_Unavailable(cause or type(error).__name__))
        except Exception as error:
            answer.set_exception(error)

    def _schema(self, number: int) -> Schema | None:
        if (self._url, number) in _fetched:
            return _fetched[self._url, number]
        if number >= 2**31:  # no id is, and a registry would not say so clearly
            return None
        try:
            found = self._get(f"schemas/ids/{number}")
        except HTTPError as error:
            # Any other 404 is from a wrong address or a proxy, and says nothing of the schema.
            if error.code == 404 and orjson.loads(error.read(4096)).get("error_code") == _SCHEMA_NOT_FOUND:
                return None
            raise
        files: dict[str, str] = {}
        self._gather(f"registry-{number}.proto", found, files, set())
        schema = Schema(str(found.get("schemaType") or "avro").lower(), tuple(files.items()))
        self._prepare(schema)
        _fetched[self._url, number] = schema
        return schema

    def _gather(self, name: str, found: Any, files: dict[str, str], begun: set[str]) -> None:
        begun.add(name)
        for reference in found.get("references") or ():
            # Past the limit the schema is left incomplete, and so its records are rejected.
            if reference["name"] not in begun and len(begun) <= MOST_REFERENCES:
                # A version that has been deleted may still be referred to.
                place = f"{quote(reference['subject'], safe='')}/versions/{int(reference['version'])}?deleted=true"
                self._gather(str(reference["name"]), self._get(f"subjects/{place}"), files, begun)
        files[name] = str(found["schema"])

    def _get(self, path: str) -> Any:
        opener = build_opener(ProxyHandler({} if self._is_local else None), NoRedirects)
        with opener.open(Request(f"{self._url}/{path}", headers=self._headers), timeout=_TIMEOUT_S) as answer:
            return orjson.loads(answer.read(_LARGEST_ANSWER_BYTES))
