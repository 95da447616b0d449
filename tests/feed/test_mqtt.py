import asyncio
import gc
from contextlib import suppress

import pytest

from streamer.feed.mqtt import RetainedPublisher
from streamer.model.settings import Settings
from streamer.service.runtime import run_async

CONNACK_NOT_AUTHORISED = b"\x20\x02\x00\x05"


@pytest.mark.parametrize("answer", [b"", CONNACK_NOT_AUTHORISED])
def test_a_stop_before_the_broker_answers_leaves_nothing_in_the_log(answer, caplog):
    async def stop_while_connecting():
        callers = asyncio.Queue()
        async with await asyncio.start_server(lambda *ends: callers.put_nowait(ends), "127.0.0.1", 0) as server:
            settings = Settings(mqtt={"server": f"127.0.0.1:{server.sockets[0].getsockname()[1]}"})
            publishing = asyncio.create_task(RetainedPublisher(settings).run())
            reader, writer = await callers.get()
            await reader.read(1024)
            publishing.cancel()
            with suppress(asyncio.CancelledError):
                await publishing
            writer.write(answer)
            writer.write_eof()
            assert await reader.read() == b""  # the client has seen the answer, and hung up
            writer.close()

    gc.collect()
    caplog.clear()
    run_async(stop_while_connecting())
    gc.collect()
    assert not caplog.records
