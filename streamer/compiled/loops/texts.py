"""Gives each distinct run of bytes a number, in a hash table that `compiled/numbering.py` owns."""

from typing import Any

import numpy as np

from streamer.compiled.layout import NO_ROOM
from streamer.compiled.loops.jit import Word, are_same, at, compiled, word_at
from streamer.model.arrays import Codes, Int32s, Ints

# The slots, which hold a number plus one; where each text ends; the texts; and their count, then the hash's seed.
Table = tuple[Int32s, Int32s, Codes, Ints]
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@compiled
def number_of(table: Table, data: Codes, start: int, end: int) -> int:
    slots, ends, texts, state = table
    mixed = Word(state[1])
    place = start
    while place < end:
        mixed = (mixed ^ word_at(data, place, end)) * _MIXER
        # Symbols differ in few bits, and would otherwise crowd into neighbouring slots.
        mixed, place = mixed ^ (mixed >> Word(32)), place + 8
    slot: Any = np.int64(((mixed + Word(end - start)) * _MIXER) >> Word(32)) & np.int64(len(slots) - 1)
    while at(slots, slot):
        number = at(slots, slot) - 1
        first = at(ends, number)
        if at(ends, number + 1) - first == end - start and are_same(texts, first, data, start, end - start):
            return number
        slot = (slot + 1) & (len(slots) - 1)
    number = at(state, 0)
    first = at(ends, number)
    if number + 1 >= len(ends) or first + end - start > len(texts):
        return NO_ROOM
    for step in range(end - start):
        texts[first + step] = at(data, start + step)
    ends[number + 1], slots[slot], state[0] = first + end - start, number + 1, number + 1
    return number


@compiled
def number_texts(table: Table, data: Codes, starts: Int32s, ends: Int32s, numbers: Int32s) -> bool:
    """Returns whether there was room for all."""
    for row in range(len(numbers)):
        number = numbers[Word(row)] = number_of(table, data, at(starts, row), at(ends, row))
        if number == NO_ROOM:
            return False
    return True
