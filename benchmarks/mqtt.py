"""30,000 retained levels at QoS 1, to the last acknowledgement of a Mosquitto with its default settings."""

import asyncio
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import Stopwatch
from streamer.feed.mqtt.client import connect
from streamer.feed.mqtt.publisher import RetainedPublisher
from streamer.feed.tasks import alongside
from streamer.model.settings import Settings
from streamer.service.memory import tune_memory
from streamer.service.runtime import run_async
from tests.support.servers import Mosquitto

LEVEL_BYTES = 230


async def ours(settings, topics, payloads):
    publisher = RetainedPublisher(settings)
    async with alongside(publisher.run()):
        while not publisher.connected:  # noqa: ASYNC110 - it offers no event
            await asyncio.sleep(0.01)
        watch = Stopwatch()
        publisher.offer(topics, payloads)
        await publisher.drain()
        return watch.read()


async def bare(settings, topics, payloads):
    async with connect(settings) as client:
        watch = Stopwatch()
        for topic, payload in zip(topics, payloads, strict=True):
            await client.publish(topic, payload, qos=1, retain=True)
        return watch.read()


def run(quick):
    count, runs = (3_000, 1) if quick else (30_000, 5)
    messages = [f"index/I{number}" for number in range(count)], [b"0" * LEVEL_BYTES] * count
    tune_memory()
    with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder)) as broker:
        settings = Settings(mqtt={"server": broker.address})
        rounds = [[run_async(each(settings, *messages)) for each in (ours, bare)] for _ in range(runs)]
    (seconds, cpu_seconds), (bare_seconds, _) = np.median(rounds, axis=0)
    print(f"  {seconds:.2f} s, with {cpu_seconds:.2f} s of CPU; a bare aiomqtt loop {bare_seconds:.2f} s")
    print(f"  against the bare loop: {seconds / bare_seconds:.2f}x the time")
