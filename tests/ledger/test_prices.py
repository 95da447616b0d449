"""A day's prices are stored once, and every close reads back bit for bit."""

import zlib
from array import array
from dataclasses import asdict, replace
from importlib.resources import files

import numpy as np
import orjson
import pytest
import sqlalchemy as sa
from alembic import command, config

from streamer.ledger import reading, schema
from streamer.ledger.address import ledger_url
from streamer.ledger.database import Ledger
from streamer.ledger.holdings import StoredHolding
from streamer.ledger.records import Batch, CloseInputs, CloseRecord, Entry
from streamer.ledger.writing import write_batch
from streamer.model.errors import StoredFormatError
from streamer.model.settings import Settings
from tests.eod.support import MONDAY, TUESDAY

ENTRY = Entry("close", "ops", "2024-03-25T21:00:00Z")


def close(index, prices, day=MONDAY, version=1):
    rows = np.arange(len(prices))
    members = StoredHolding((np.array(list(prices), object), rows), (["USD"], np.zeros_like(rows)), np.ones(len(rows)))
    sources, older = "3" + "0" * (len(prices) - 1), {members.symbols[0]: "2024-03-22"}
    inputs = CloseInputs(
        array("d", prices.values()), sources, older, {}, None, {"USD": 1.0}, {}, 0.0, False, {}, {}, {}
    )
    return CloseRecord(index, day, "USD", members, inputs, [], [], version)


def store(ledger, *records):
    with ledger.writing() as connection:
        write_batch(connection, Batch(list(records)), ENTRY)


def read(ledger, record):
    with ledger.reading() as connection:
        return reading.close_version(connection, record.index, record.day, record.version)


def test_each_symbol_is_stored_once_a_day(ledger):
    records = [close("a", {"A": 1.5, "B": 2.5}), close("b", {"C": 3.5, "B": 2.5}), close("c", {"C": 3.5, "D": 4.5})]
    later = [close("d", {"D": 4.5, "A": 1.5}), close("a", {"A": 1.25, "B": 2.5}, version=2)]
    for batch in (records[:2], records[2:], later, [close("a", {"C": 1.0, "B": 2.0, "A": 3.0}, TUESDAY)]):
        store(ledger, *batch)
    with ledger.reading() as connection:
        rows = connection.execute(sa.select(schema.day_prices).order_by("day", "part")).all()
        assert connection.scalar(sa.select(sa.func.count()).select_from(schema.symbol_lists)) == 2
    stored = [np.frombuffer(zlib.decompress(row.prices), "<f8").tolist() for row in rows]
    assert stored == [[1.5, 2.5, 3.5], [4.5], [3.0, 2.0, 1.0]]
    assert [read(ledger, record) for record in records + later] == records + later


def test_any_prices_come_back_bit_for_bit(ledger):
    random, symbols = np.random.default_rng(7), ["0700", "BRK.B", 'a,"b', "Ö", *(f"S{at}" for at in range(12))]
    odd = [0.0, -0.0, 5e-324, 0.1 + 0.2, 0.3, 1e22, float(np.nextafter(0.3, 0)), 1 / 3]
    records = []
    for number in range(40):
        held = random.permutation(symbols)[: random.integers(1, 9)].tolist()
        prices = dict(zip(held, random.choice(odd, len(held)).tolist(), strict=True))
        records.append(close(f"i{number}", prices, (MONDAY, TUESDAY)[random.integers(2)]))
    for first in range(0, 40, 4):
        store(ledger, *records[first : first + 4])
    found = [read(ledger, record) for record in records]
    assert [repr(each.valuation) for each in found] == [repr(each.valuation) for each in records]
    assert [each.members.symbols for each in found] == [each.members.symbols for each in records]


def test_any_shares_come_back_bit_for_bit(ledger):
    random = np.random.default_rng(8)
    shares = np.concatenate([[5e-324, 1e18, 0.1 + 0.2, 2.0**53 + 2], 10 ** random.uniform(-12, 18, 5000)])
    record = close("a", {f"S{at}": 1.0 for at in range(len(shares))})
    store(ledger, replace(record, members=replace(record.members, shares=shares)))
    assert read(ledger, record).members.shares.tobytes() == shares.tobytes()


def test_a_ledger_of_revision_0002_is_read_before_and_after_it_is_migrated(ledger, url, tmp_path):
    old, key = close("a", {"A": 1.5, "B": 2.5}), {"index_id": "a", "day": MONDAY, "version": 1}
    engine = sa.create_engine(ledger_url(Settings(ledger={"url": url}), tmp_path), poolclass=sa.NullPool)
    with engine.begin() as connection:
        settings = config.Config(attributes={"connection": connection})
        settings.set_main_option("script_location", str(files("streamer.ledger") / "migrations"))
        command.upgrade(settings, "0002")
        connection.execute(schema.entries.insert(), asdict(ENTRY))
        members = '{"symbols":["A","B"],"currencies":["USD","USD"],"shares":[1.0,1.0]}'
        connection.execute(schema.holdings.insert(), {"id": old.members.id, "members": members})
        inputs = {"holding_id": old.members.id, "valuation": orjson.dumps(old.valuation, list).decode()}
        connection.execute(schema.closes.insert(), key | inputs | {"entry_id": 1, "currency": "USD"})
    assert read(ledger, old) == old
    new = [close("a", {"A": 1.75, "B": 2.5}, version=2), replace(old, day=TUESDAY)]
    store(ledger, *new)
    assert [read(ledger, record) for record in (old, *new)] == [old, *new]


@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM day_prices",
        "UPDATE day_prices SET prices = substr(prices, 1, 12)",
        "UPDATE symbol_lists SET symbols = x'00'",
        "UPDATE holdings SET members = substr(members, 1, 30)",
        "UPDATE holdings SET members = ''",
        "UPDATE holdings SET members = replace(members, '1.0,', '')",
        "UPDATE closes SET member_prices = x'00'",
    ],
)
def test_damaged_prices_are_refused(tmp_path, damage):
    own, record = Ledger(Settings(), tmp_path), close("a", {"A": 1.5, "B": 2.5})
    store(own, record)
    with own.writing() as connection:
        for trigger in connection.exec_driver_sql("SELECT name FROM sqlite_master WHERE type = 'trigger'").all():
            connection.exec_driver_sql(f"DROP TRIGGER {trigger.name}")
        connection.exec_driver_sql(damage)
    with pytest.raises(StoredFormatError, match="close of a on 2024-03-25 is damaged"):
        read(own, record)
