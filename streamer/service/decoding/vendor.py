"""Reads a topic that holds a vendor's raw messages, one frame or one message to a record."""

from contextlib import suppress

import numpy as np

from streamer.feed.formats.decode import Decoded, is_arrow, listed, reject_of
from streamer.feed.formats.json_ticks import Event, Refusal, parse_json
from streamer.feed.transport import Fetched, Record
from streamer.feed.vendors import VENDORS
from streamer.feed.vendors.members import Members
from streamer.model.feed_format import FeedFormat
from streamer.model.ticks import TickBatch
from streamer.service.decoding.decoder import Decoder, Tree


class VendorDecoder(Decoder):
    """Native events count too, since clocks, gaps and exchange rates have no other form."""

    def __init__(self, feed_format: FeedFormat, members: Members) -> None:
        super().__init__(feed_format, self._decode_feed)
        self._vendor, self._members = VENDORS[feed_format.name], members

    def rules(self) -> Tree:
        return super().rules() | {"members": vars(self._members)}

    def _decode_feed(self, fetched: Fetched) -> Decoded:
        records, symbols = fetched.records, self._members.symbols
        decoded = Decoded(fetched.partition, records)
        events, origins, natives = list[Event](), list[int](), list[int]()
        for origin, record in enumerate(records):
            if _is_native(record):
                natives.append(origin)
                continue
            reading = self._vendor.read(record.value, self._members.listings)
            events += (
                (symbols[name], ts_ns, price, kind) for name, ts_ns, price, kind in reading.events if name in symbols
            )
            origins += [origin] * (len(events) - len(origins))
            for refusal, count in listed(reading.refusals):
                decoded.rejects.append(reject_of(decoded, origin, refusal, count=count))
        decoded.merge([(TickBatch.of(events), np.array(origins, np.intp))], natives)
        return decoded


def _is_native(record: Record) -> bool:
    if b'"ts"' in (record.value or b""):  # no vendor has this field
        with suppress(Refusal):
            return bool(parse_json(record.value))
    return is_arrow(record)
