"""Files and messages that were committed with a close, and have yet to go out."""

from collections.abc import Callable, Iterator, Sequence

from sqlalchemy import Row, delete, func, select

from streamer.ledger.database import Ledger
from streamer.ledger.records import Channel, OutboxItem
from streamer.ledger.schema import outbox

PAGE = 500


def pending(
    ledger: Ledger, channel: Channel, is_ours: Callable[[str], bool] = lambda _: True
) -> Iterator[list[OutboxItem]]:
    """Pages of items, oldest first. Asking for the next page strikes off the last. Needs the exclusive lock.

    `is_ours` picks items by name.
    """
    for listed in _listed(ledger, channel):
        if ids := [id_ for id_, name in listed if is_ours(name)]:
            with ledger.writing() as connection:
                query = select(outbox.c.name, outbox.c.body).where(outbox.c.id.in_(ids)).order_by(outbox.c.id)
                rows = connection.execute(query).all()
            yield [OutboxItem(channel, name, body) for name, body in rows]
            with ledger.writing() as connection:
                connection.execute(delete(outbox).where(outbox.c.id.in_(ids)))


def pending_names(ledger: Ledger, channel: Channel) -> Iterator[str]:
    return (name for listed in _listed(ledger, channel) for _, name in listed)


def _listed(ledger: Ledger, channel: Channel) -> Iterator[Sequence[Row[int, str]]]:
    query, last = select(outbox.c.id, outbox.c.name).where(outbox.c.channel == channel).order_by(outbox.c.id), 0
    while True:
        with ledger.writing() as connection:
            listed = connection.execute(query.where(outbox.c.id > last).limit(PAGE)).all()
        if not listed:
            return
        yield listed
        last = listed[-1][0]


def waiting(ledger: Ledger) -> dict[str, int]:
    """How many items each channel has."""
    with ledger.reading() as connection:
        query = select(outbox.c.channel, func.count()).group_by(outbox.c.channel)
        return dict(connection.execute(query).all()) if connection else {}
