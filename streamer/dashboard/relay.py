"""Passes the page's questions on to `streamer serve`, so that it has one origin and never sees the API's token."""

import asyncio
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from urllib.parse import quote, urlencode, urlsplit

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from streamer.feed.http_errors import error_response
from streamer.feed.threads import in_daemon_thread
from streamer.model.errors import StreamerError

_TIMEOUT_S = 20
_MOST_OPEN = 32
_LARGEST_ANSWER_BYTES = 16 << 20
_TYPES = ("application/json", "text/csv")


class Relay:
    """It sends only GETs under `/v1`, to the one address that it was given, and follows no redirect."""

    def __init__(self, url: str, token: str | None) -> None:
        try:
            self._url = parts = urlsplit(url.strip())
            self._port = parts.port
            if parts.scheme not in ("http", "https") or not parts.hostname or "@" in parts.netloc or parts.query:
                raise ValueError
        except ValueError:
            raise StreamerError(
                "--api is the address that `streamer serve` prints, such as http://127.0.0.1:8751/, with no login in it"
            ) from None
        self._headers = {"authorization": f"Bearer {token.strip()}".encode()} if token and token.strip() else {}
        self._turns = asyncio.Semaphore(_MOST_OPEN)

    @property
    def route(self) -> Route:
        return Route("/v1/{path:path}", self._answer)

    async def _answer(self, request: Request) -> Response:
        path = request.path_params["path"]
        if ".." in path.split("/"):
            return error_response(404, "not_found", "There is no such route.")
        if self._turns.locked():
            return error_response(503, "unavailable", "The dashboard is waiting for too many of the API's answers.")
        base = self._url.path.rstrip("/").removesuffix("/v1")
        target = f"{base}/v1/{quote(path)}?{urlencode(request.query_params.multi_items())}"
        async with self._turns:
            return await in_daemon_thread(lambda: self._get(target))

    def _get(self, target: str) -> Response:
        kind = HTTPSConnection if self._url.scheme == "https" else HTTPConnection
        connection = kind(self._url.hostname or "", self._port or kind.default_port, timeout=_TIMEOUT_S)
        try:
            connection.request("GET", target, headers=self._headers)
            answer = connection.getresponse()
            body = answer.read(_LARGEST_ANSWER_BYTES + 1)
        except (OSError, HTTPException, ValueError):
            return error_response(503, "unavailable", "The API does not answer. Is `streamer serve` running?")
        finally:
            connection.close()
        # A 401 passed on would send the page to its own sign-in.
        if answer.status in (401, 403):
            return error_response(503, "unavailable", "The API refuses the dashboard. Check STREAMER_API_TOKEN.")
        if answer.headers.get_content_type() not in _TYPES or len(body) > _LARGEST_ANSWER_BYTES:
            return error_response(503, "unavailable", "What answers at --api is not `streamer serve`.")
        if answer.length:  # what it promised and did not send
            return error_response(503, "unavailable", "The API's answer was cut short. Try again.")
        passed = {name: value for name in ("content-type", "link", "retry-after") if (value := answer.headers[name])}
        return Response(body, answer.status, passed)
