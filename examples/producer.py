r"""Sends trades to streamer, and a clock event each second. It needs only aiokafka.

    printf 'ACME,101.5\nBOLT,50.25\n' | python examples/producer.py

Each input line is `symbol,price`, and is stamped as it is read. A real feed sends the exchange's own time.
"""

import asyncio
import json
import os
import sys
import time

from aiokafka import AIOKafkaProducer

SERVERS = os.environ.get("STREAMER_KAFKA", "127.0.0.1:9092")
TOPIC = ".".join(filter(None, [os.environ.get("STREAMER_NAMESPACE"), "market.ticks"]))


async def send_trades(producer):
    while line := await asyncio.to_thread(sys.stdin.readline):
        try:
            symbol, price = line.rsplit(",", 1)
            trade = {"symbol": symbol.strip(), "ts": time.time_ns(), "price": float(price)}
        except ValueError:
            if line.strip():
                print(f"Left out {line.strip()!r}: it is not symbol,price", file=sys.stderr)
            continue
        # The key keeps a symbol's events on one partition, and so in order.
        await producer.send(TOPIC, json.dumps(trade).encode(), key=trade["symbol"].encode())


async def send_clocks(producer):
    """A clock says that nothing earlier is to come, and that the feed is alive though nothing trades."""
    while True:
        clock = json.dumps({"type": "clock", "ts": time.time_ns()}).encode()
        for partition in await producer.partitions_for(TOPIC):
            await producer.send(TOPIC, clock, key=b"clock", partition=partition)
        await asyncio.sleep(1)


async def main():
    # With idempotence a retry neither repeats nor reorders. Leaving the block sends whatever is still queued.
    async with AIOKafkaProducer(bootstrap_servers=SERVERS, enable_idempotence=True) as producer:
        clocks = asyncio.create_task(send_clocks(producer))
        await send_trades(producer)
        clocks.cancel()


if __name__ == "__main__":
    asyncio.run(main())
