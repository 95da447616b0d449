"""One connection to a vendor, from its login until it ends."""

import asyncio
import logging
import ssl
import time
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress
from typing import NoReturn
from urllib.parse import urlsplit

import orjson
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidProxy, InvalidStatus, WebSocketException

from streamer.feed.http import is_loopback
from streamer.feed.tasks import alongside, first_of
from streamer.feed.vendors.vendor import LARGEST_FRAME_BYTES, Answer, Message, Reading
from streamer.feed.websocket.account import Account

log = logging.getLogger(__name__)
# The library's own log would show the key.
_UNHEARD = logging.Logger("websocket", logging.CRITICAL + 1)

LOGIN_S = 10.0
# After this long with no frame we ping, and after that much longer with no answer the connection is dead.
QUIET_S, PONG_S = 2.0, 5.0
_POLL_S = 0.25
_BY_STATUS = {401: Answer.BAD_KEY, 403: Answer.BAD_KEY, 404: Answer.BAD_REQUEST, 429: Answer.TOO_MANY_CONNECTIONS}


class Ended(Exception):
    def __init__(self, answer: Answer, words: str) -> None:
        self.answer, self.words = answer, words


class Session:
    """Logs in, and stays subscribed to the symbols that are `wanted`. `take` gets each frame, and gives its reading.

    It never reconnects: `run` ends by raising `Ended`.
    """

    def __init__(
        self,
        account: Account,
        wanted: Callable[[], Collection[str]],
        take: Callable[[bytes | str], Awaitable[Reading]],
    ) -> None:
        self.heard_ns = 0  # when the vendor last sent a frame or answered a ping
        self.subscribed_s: float | None = None  # when it first asked for symbols
        self.has_changed = False  # whether it has asked for others since
        self.refusal: str | None = None  # of such a change, which leaves the earlier symbols flowing
        self._account, self._vendor, self._wanted, self._take = account, account.vendor, wanted, take
        self._is_logged_in, self._has_trades, self._lacks_halts = asyncio.Event(), False, False

    @property
    def is_overdue(self) -> bool:
        """Whether a ping should have been answered by now."""
        return self.subscribed_s is not None and time.time_ns() - self.heard_ns > (QUIET_S + 2 * _POLL_S) * 1e9

    async def run(self) -> NoReturn:
        account = self._account
        try:
            async with connect(
                self._vendor.address(account.url, account.login),
                proxy=None if is_loopback(urlsplit(account.url).hostname or "") else True,
                open_timeout=LOGIN_S,
                close_timeout=1,
                ping_interval=None,
                max_size=LARGEST_FRAME_BYTES,
                logger=_UNHEARD,
            ) as socket:
                self.heard_ns = time.time_ns()
                if self._vendor.login(account.login) is None:
                    self._is_logged_in.set()
                async with alongside(self._listen(socket), self._subscribe(socket), self._keep_alive(socket)) as tasks:
                    await first_of(tasks)
        except InvalidStatus as error:
            status = error.response.status_code
            raise Ended(_BY_STATUS.get(status, Answer.TROUBLE), f"HTTP {status}") from None
        except ConnectionClosed as error:
            raise Ended(
                Answer.TROUBLE, f"it hung up: {error.rcvd}" if error.rcvd else "the connection was lost"
            ) from None
        except InvalidProxy:  # its own text quotes the address, with any password
            raise Ended(Answer.TROUBLE, "the proxy in the environment is not like http://host:port") from None
        except ssl.SSLCertVerificationError as error:
            raise Ended(Answer.UNTRUSTED, error.verify_message) from None
        except (WebSocketException, OSError, EOFError) as error:
            raise Ended(Answer.TROUBLE, str(error) or "it does not answer") from None
        raise Ended(Answer.TROUBLE, "it does not answer")

    async def _listen(self, socket: ClientConnection) -> None:
        while True:
            # As bytes, so that text which is not UTF-8 spoils only its own frame.
            frame = await socket.recv(decode=False)
            self.heard_ns = time.time_ns()
            for answer, words in (await self._take(frame)).answers:
                await self._heed(socket, answer, words)

    async def _heed(self, socket: ClientConnection, answer: Answer, words: str) -> None:
        if answer is Answer.GREETED:
            await _send(socket, self._vendor.login(self._account.login))
        elif answer is Answer.LOGGED_IN:
            self._is_logged_in.set()
        elif answer is Answer.SUBSCRIBED:
            self._has_trades = True
        elif answer is Answer.NOT_IN_PLAN and self._has_trades and self._vendor.has_optional_channels:
            if not self._lacks_halts:
                log.warning("the plan has trades but no halts", extra={"source": self._vendor.name})
            self._lacks_halts = True
        elif answer in (Answer.TOO_MANY_SYMBOLS, Answer.BAD_REQUEST) and self.has_changed:
            if self.refusal != (refusal := self._account.explain(answer, words, len(self._wanted()))):
                log.error("the book's new members get no prices", extra={"error": refusal})
            self.refusal = refusal
        else:
            raise Ended(answer, words)

    async def _subscribe(self, socket: ClientConnection) -> None:
        async with asyncio.timeout(LOGIN_S):
            await self._is_logged_in.wait()
        held: set[str] = set()
        while True:
            if (wanted := set(self._wanted())) != held:
                # Nobody says which symbols a refusal was about, so after one they are all asked for again.
                new = wanted if self.refusal else wanted - held
                self.has_changed, self.refusal = self.subscribed_s is not None, None
                self.subscribed_s = self.subscribed_s or time.monotonic()
                # Those that leave go first, to make room under a plan's limit.
                for action, symbols in (("unsubscribe", held - wanted), ("subscribe", new)):
                    for request in self._vendor.requests(action, sorted(symbols)):
                        await _send(socket, request)
                held = wanted
                log.info("subscribed", extra={"source": self._vendor.name, "symbols": len(wanted)})
            await asyncio.sleep(_POLL_S)

    async def _keep_alive(self, socket: ClientConnection) -> None:
        """Returns if the vendor is gone. A pong may be stuck behind a flood of trades, so any frame serves as one."""
        while True:
            await asyncio.sleep(_POLL_S)
            if time.time_ns() - (heard_ns := self.heard_ns) < QUIET_S * 1e9:
                continue
            try:
                async with asyncio.timeout(PONG_S):
                    await (await socket.ping())
                self.heard_ns = time.time_ns()
            except (TimeoutError, ConnectionClosed):
                if self.heard_ns == heard_ns:
                    return


async def _send(socket: ClientConnection, message: Message | None) -> None:
    # A vendor that hangs up says why first, and `_listen` has yet to read that.
    with suppress(ConnectionClosed):
        await socket.send(orjson.dumps(message), text=True)
