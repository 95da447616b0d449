import asyncio
import gc
from contextlib import suppress

import pytest

from streamer.feed.mqtt import RetainedPublisher
from streamer.model.settings import Settings
from streamer.service.runtime import run_async

CONNACK_ACCEPTED, CONNACK_NOT_AUTHORISED = b"\x20\x02\x00\x00", b"\x20\x02\x00\x05"


@pytest.mark.parametrize("answer", [None, b"", CONNACK_ACCEPTED, CONNACK_NOT_AUTHORISED])
def test_a_stop_before_the_broker_answers_hangs_up_and_leaves_nothing_in_the_log(answer, caplog):
    async def stop_while_connecting():
        callers = asyncio.Queue()
        async with await asyncio.start_server(lambda *ends: callers.put_nowait(ends), "127.0.0.1", 0) as server:
            settings = Settings(mqtt={"server": f"127.0.0.1:{server.sockets[0].getsockname()[1]}"})
            publishing = asyncio.create_task(RetainedPublisher(settings).run())
            reader, writer = await callers.get()
            await reader.read(1024)
            if answer is not None:
                writer.write(answer)
                writer.write_eof()
            publishing.cancel()
            await asyncio.wait([publishing])
            assert publishing.cancelled()
            with suppress(ConnectionResetError):  # it hung up with the answer unread
                assert await reader.read() == b""
            writer.close()

    gc.collect()
    caplog.clear()
    run_async(stop_while_connecting())
    gc.collect()
    assert not caplog.records
