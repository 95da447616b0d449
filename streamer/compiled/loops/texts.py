"""Gives each distinct run of bytes a number, in a hash table that `compiled/numbering.py` owns."""

from typing import Any

import numpy as np

from streamer.compiled.layout import NO_ROOM
from streamer.compiled.loops.jit import Word, are_same, at, compiled, word_at
from streamer.model.arrays import Codes, Int32s, Ints

# The slots; where each text ends; the texts; and their count, then the hash's seed. A slot is two items: a text's hash,
# and its length with its number plus one in the upper half.
Table = tuple[Ints, Int32s, Codes, Ints]
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@compiled
def number_of(table: Table, data: Codes, start: int, end: int) -> int:
    slots, ends, texts, state = table
    mixed, place, length = Word(state[1]), start, end - start
    while place < end:
        mixed = (mixed ^ word_at(data, place, end)) * _MIXER
        # Symbols differ in few bits, and would otherwise crowd into neighbouring slots.
        mixed, place = mixed ^ (mixed >> Word(32)), place + 8
    slot: Any = np.int64(((mixed + Word(length)) * _MIXER) >> Word(32)) & np.int64(len(slots) - 2)
    while at(slots, slot + 1):
        number = (at(slots, slot + 1) >> 32) - 1
        is_alike = Word(at(slots, slot)) == mixed and at(slots, slot + 1) & 0xFFFFFFFF == length
        # Each step of the mixing can be undone, so no two texts of one word have the same hash.
        if is_alike and (length <= 8 or are_same(texts, at(ends, number), data, start, length)):
            return number
        slot = (slot + 2) & (len(slots) - 1)
    number = at(state, 0)
    first = at(ends, number)
    if number + 1 >= len(ends) or first + length > len(texts):
        return NO_ROOM
    for step in range(length):
        texts[first + step] = at(data, start + step)
    slots[slot], slots[slot + 1] = np.int64(mixed), (number + 1) << 32 | length
    ends[number + 1], state[0] = first + length, number + 1
    return number


@compiled
def number_texts(table: Table, data: Codes, starts: Int32s, ends: Int32s, numbers: Int32s) -> bool:
    """Returns whether there was room for all."""
    for row in range(len(numbers)):
        number = numbers[Word(row)] = number_of(table, data, at(starts, row), at(ends, row))
        if number == NO_ROOM:
            return False
    return True
