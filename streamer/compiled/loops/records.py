"""Finds the records in unpacked batches, by version 2 of Kafka's record format."""

from streamer.compiled import layout
from streamer.compiled.loops.jit import at, compiled
from streamer.model.arrays import Codes, Ints


@compiled
def varint(data: Codes, place: int, end: int) -> tuple[int, int]:
    """A zigzag integer of up to 63 bits, and the place after it. That is beyond `end` if there is none."""
    value = shift = 0
    while place < end and shift < 63:
        byte = at(data, place)
        place += 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return (value >> 1) ^ -(value & 1), place
        shift += 7
    return 0, end + 1


@compiled
def _are_headers(data: Codes, place: int, end: int) -> bool:
    count, place = varint(data, place, end)
    for part in range(2 * count):
        length, place = varint(data, place, end)
        if place > end or length < -(part & 1):  # only a value may be null
            return False
        place += max(length, 0)
    return count >= 0 and place == end


@compiled
def find_records(data: Codes, batches: Ints, found: Ints) -> bool:
    """Fills a column of `found` for each record. Returns whether every batch was exactly what its header said."""
    place = row = 0
    for batch in range(len(batches)):
        batch_end = batches[batch, layout.BATCH_END]
        first_offset, first_ms = batches[batch, layout.BATCH_OFFSET], batches[batch, layout.BATCH_TIME]
        is_stamped = batches[batch, layout.BATCH_IS_STAMPED]
        for _ in range(batches[batch, layout.BATCH_COUNT]):
            length, place = varint(data, place, batch_end)
            end = place + length
            if length < 0 or end > batch_end:
                return False
            later_ms, place = varint(data, place + 1, end)
            later, place = varint(data, place, end)
            key_length, place = varint(data, place, end)
            length, place = varint(data, place + max(key_length, 0), end)
            value_end = place + max(length, 0)
            if min(key_length, length) < -1 or not _are_headers(data, value_end, end):
                return False
            found[layout.OFFSET, row] = first_offset + later
            found[layout.TIMESTAMP, row] = first_ms if is_stamped else first_ms + later_ms
            found[layout.VALUE_START, row] = place if length >= 0 else -1
            found[layout.VALUE_END, row], found[layout.RECORD_END, row] = value_end, end
            place, row = end, row + 1
        if place != batch_end:
            return False
    return True
