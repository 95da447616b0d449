"""`streamer serve`: the API by itself, with its intraday levels from Kafka."""

import asyncio
import logging
import socket
from collections.abc import Callable

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from streamer.feed.http import serving
from streamer.feed.tasks import alongside, first_of
from streamer.feed.threads import in_daemon_thread
from streamer.ledger.database import Ledger
from streamer.model.errors import StreamerError
from streamer.service.api.app import OPENAPI_PATH, api_routes
from streamer.service.api.kafka_levels import KafkaLevels
from streamer.service.live.book_watch import BookWatch

log = logging.getLogger(__name__)

_PROBE_EVERY_S, _PROBE_WITHIN_S = 2, 10


async def serve_api(
    books: BookWatch, listener: socket.socket, access: Callable[[ASGIApp], ASGIApp], stop: asyncio.Event
) -> None:
    """Until `stop` is set. `access` wraps the application in the rule for who may ask."""
    probe = _LedgerProbe(Ledger(books.book.settings, books.book.folder))

    async def home(_: Request) -> Response:
        return RedirectResponse(f".{OPENAPI_PATH}")

    async def healthz(_: Request) -> Response:
        return JSONResponse({"ok": True})

    async def readyz(_: Request) -> Response:
        return JSONResponse({"ok": probe.is_ready}, 200 if probe.is_ready else 503)

    routes = [Route("/", home), Route("/healthz", healthz), Route("/readyz", readyz)]
    app = Starlette(routes=[*api_routes(lambda: books.book, KafkaLevels(books.book.settings)), *routes])
    async with serving(access(app), listener), alongside(books.run(), probe.run(), stop.wait()) as tasks:
        await first_of(tasks)


class _LedgerProbe:
    """Asks on its own schedule, since `/readyz` needs no token and must not be a way to load the database."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._said, self.is_ready = ledger, "", False

    async def run(self) -> None:
        while True:
            asking = in_daemon_thread(self._ask)
            if not (await asyncio.wait([asking], timeout=_PROBE_WITHIN_S))[0]:
                self._note(False, f"the ledger {self._ledger} does not answer")
            self._note(*await asking)
            await asyncio.sleep(_PROBE_EVERY_S)

    def _ask(self) -> tuple[bool, str]:
        try:
            with self._ledger.reading() as connection:
                return True, "" if connection else f"there is no ledger at {self._ledger}, so there are no closes"
        except StreamerError as error:
            return False, str(error)

    def _note(self, is_ready: bool, trouble: str) -> None:
        if trouble != self._said:
            log.log(logging.WARNING if trouble else logging.INFO, trouble or "the ledger can be read")
        self.is_ready, self._said = is_ready, trouble
