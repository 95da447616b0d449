"""`streamer monitor`: fills a board from MQTT, and serves it."""

import asyncio
import socket

from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from streamer.dashboard.app import dashboard_app
from streamer.dashboard.board import FILTERS, Board
from streamer.dashboard.relay import Relay
from streamer.dashboard.views import Views
from streamer.feed.formats.operations import WATCH_TOPIC, Watch
from streamer.feed.http import serving
from streamer.feed.mqtt.link import MqttLink
from streamer.feed.tasks import alongside, first_of
from streamer.model.settings import Settings

_POLL_S, _WATCH_AGAIN_S = 0.25, 3
# Well within the thousand messages that Mosquitto queues for a client by default.
_TICKERS_PER_FETCH = 200


async def serve_dashboard(
    settings: Settings, listener: socket.socket, token: str | None, stop: asyncio.Event, relay: Relay | None = None
) -> None:
    """Until `stop` is set. Raises `BrokerError` if the broker refuses the login."""
    board = Board()
    link = MqttLink(settings, FILTERS, board.receive)
    link.on_connect.append(board.connected)

    async def healthz(_: Request) -> Response:
        return JSONResponse({"ok": True})

    async def readyz(_: Request) -> Response:
        return JSONResponse({"ok": link.connected}, 200 if link.connected else 503)

    routes = [Route("/healthz", healthz), Route("/readyz", readyz), *([relay.route] if relay else ())]
    app = dashboard_app(Views(board, lambda: link.connected), token, routes, has_api=relay is not None)
    work = (link.run(), _ask_for_detail(board, link), _fetch_dropped(board, link), stop.wait())
    async with serving(app, listener), alongside(*work) as tasks:
        await first_of(tasks)


async def _ask_for_detail(board: Board, link: MqttLink) -> None:
    asked, asked_s = set[str](), 0.0
    while True:
        viewed = board.viewed()
        if viewed and (not asked.issuperset(viewed) or board.now_s() - asked_s >= _WATCH_AGAIN_S):
            asked, asked_s = set(viewed), board.now_s()
            await link.send(WATCH_TOPIC, Watch(indices=viewed).encode())
        await asyncio.sleep(_POLL_S)


async def _fetch_dropped(board: Board, link: MqttLink) -> None:
    """Once the retained messages stop coming, ask by name for those that the broker had no room to send."""
    fetched = None
    while True:
        await asyncio.sleep(_POLL_S)
        wanted = (board.connected_s, board.roster)
        if wanted == fetched or board.now_s() - board.retained_s < _POLL_S:
            continue
        names = [name for page in board.roster.values() for name in page]
        for start in range(0, len(names), _TICKERS_PER_FETCH):
            topics = [topic for name in names[start : start + _TICKERS_PER_FETCH] for topic in board.unheard(name)]
            if topics and not await link.fetch(topics):
                break
        else:
            fetched = wanted
