"""What the live service saw of each day: the closes, last trades and fixings that stand in for the book's."""

from datetime import date

from sqlalchemy import Connection, and_, func, select

from streamer.ledger.database import upsert
from streamer.ledger.schema import feed_fixings, feed_prices
from streamer.model.feed_prices import FeedPrice, FeedPrices


def record_feed(connection: Connection, feed: FeedPrices) -> None:
    """A close gives way only to a later close. A last trade gives way to anything, since it may be cancelled."""
    # Rows go in key order, so that two writers cannot deadlock.
    prices = [
        {"day": day, "symbol": symbol, "price": fed.price, "ts_ns": fed.ts_ns, "is_close": fed.is_close}
        for day in sorted(feed.prices)
        for symbol, fed in sorted(feed.prices[day].items())
    ]
    if prices:
        statement = upsert(connection, feed_prices)
        old, new = feed_prices.c, statement.excluded
        replace = statement.on_conflict_do_update(
            index_elements=[old.day, old.symbol],
            set_={"price": new.price, "ts_ns": new.ts_ns, "is_close": new.is_close},
            where=~old.is_close | (new.is_close & (new.ts_ns >= old.ts_ns)),
        )
        connection.execute(replace, prices)
    fixings = [
        {"pair": pair, "day": day, "rate": rate}
        for day in sorted(feed.fixings)
        for pair, rate in sorted(feed.fixings[day].items())
    ]
    if fixings:
        statement = upsert(connection, feed_fixings)
        rate = {"rate": statement.excluded.rate}
        connection.execute(statement.on_conflict_do_update(index_elements=["pair", "day"], set_=rate), fixings)


def read_feed(connection: Connection, after: date) -> FeedPrices:
    """All that is dated after that day, and each pair's last fixing up to it, which may still be the latest."""
    prices: dict[date, dict[str, FeedPrice]] = {}
    for day, symbol, *fed in connection.execute(
        select(feed_prices).where(feed_prices.c.day > after, feed_prices.c.price > 0)
    ):
        prices.setdefault(day, {})[symbol] = FeedPrice(*fed)
    column = feed_fixings.c
    last = select(column.pair, func.max(column.day).label("day")).where(column.day <= after).group_by(column.pair)
    standing = last.subquery()
    earlier = select(feed_fixings).join(standing, and_(column.pair == standing.c.pair, column.day == standing.c.day))
    fixings: dict[date, dict[str, float]] = {}
    for query in (earlier, select(feed_fixings).where(column.day > after)):
        for pair, day, rate in connection.execute(query):
            fixings.setdefault(day, {})[pair] = rate
    return FeedPrices(prices, fixings)
