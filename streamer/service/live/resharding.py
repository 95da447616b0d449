"""Carries the service's state over a change in the number of shards, so that no `seq`, halt or hold is lost.

Every shard has all prices, halts and holds, but only its own tickers' series. So shard 0 merges the old checkpoints
into one, and writes it for every new shard in one transaction. The other shards wait for that.
"""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import replace

import numpy as np

from streamer.engine.inputs import Tree
from streamer.feed.formats.checkpoint import in_parts, pack, unpack
from streamer.feed.kafka.store import last_checkpoint, open_store
from streamer.model.settings import Settings
from streamer.service.live.journal import Checkpoint

log = logging.getLogger(__name__)

_WAIT_S = 0.5


async def settle_shards(settings: Settings, shard: int, partition_count: int) -> None:
    """Return once the checkpoints are those of `service.shards` shards. `partition_count` is that of their topic."""
    shards = settings.service.shards
    while partition_count > 1 and (stored := await _stored_shards(settings, partition_count)) not in (0, shards):
        if shard == 0:
            await _reshard(settings, stored)
            log.info("the number of shards has changed", extra={"before": stored, "now": shards})
            return
        await asyncio.sleep(_WAIT_S)


def merged(checkpoints: Sequence[Checkpoint], shards: int) -> Checkpoint:
    """It starts from the earliest time, so that no boundary is missed, with each ticker as it was last published."""
    earliest = min(checkpoints, key=lambda each: (each.live_since_ns is None, int(each.engine["time_ns"])))
    series: list[tuple[list[str], Tree]] = [part for each in checkpoints for part in each.engine["series"]]
    furthest: dict[str, tuple[int, int]] = {}
    for at, (tickers, columns) in enumerate(series):
        for ticker, seq in zip(tickers, columns["seq"].tolist(), strict=True):
            furthest[ticker] = max(furthest.get(ticker, (seq, at)), (seq, at))
    kept = []
    for at, (tickers, columns) in enumerate(series):
        rows = np.flatnonzero([furthest[ticker][1] == at for ticker in tickers])
        kept.append(([tickers[row] for row in rows], {name: column[rows] for name, column in columns.items()}))
    recording, engine = checkpoints[0], earliest.engine | {"series": kept}  # only shard 0 writes to the ledger
    overrides = earliest.overrides | {"unrecorded": recording.overrides.get("unrecorded", [])}
    return replace(earliest, engine=engine, overrides=overrides, unrecorded=recording.unrecorded, shards=shards)


async def _read(settings: Settings, shard: int) -> Checkpoint | None:
    stored = await last_checkpoint(settings, shard)
    return None if stored is None else Checkpoint.from_tree(unpack(stored))


async def _stored_shards(settings: Settings, partition_count: int) -> int:
    """Zero before the first start. Checkpoint 1 does not say, but then each shard that there was has left one."""
    if (first := await _read(settings, 0)) is None:
        return 0
    if first.shards:
        return first.shards
    return max([1, *[shard + 1 for shard in range(1, partition_count) if await last_checkpoint(settings, shard)]])


async def _reshard(settings: Settings, before: int) -> None:
    async with AsyncExitStack() as stack:
        # Opening a store fences any worker that still runs that shard, so these checkpoints are the last.
        stores = [await stack.enter_async_context(open_store(settings, shard)) for shard in range(before)]
        checkpoints = [each for shard in range(before) if (each := await _read(settings, shard))]
        stored = pack(merged(checkpoints, settings.service.shards).to_tree())
        copies = [in_parts(settings.topics.checkpoints, shard, stored) for shard in range(1, settings.service.shards)]
        await stores[0].commit(copies, stored, {})
