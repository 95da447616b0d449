"""How every loop is compiled, and how it reads bytes."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from streamer.model.arrays import Codes

Word: Any = np.uint64
# Times a byte, this has that byte in each of a word's places.
EACH = Word(0x0101010101010101)
STRETCH = 64
Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, *, is_rare: bool = False) -> Function:
    """Bounds are always checked. No loop allocates, so arrays need no reference counts, which would double the time."""
    options: dict[str, Any] = {"boundscheck": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options, nogil=True, forceinline=not is_rare)(function))


@compiled
def at(array: Any, place: int) -> int:
    """An item of an array of integers. A negative place is out of bounds, and does not count from the end."""
    return np.int64(array[np.uint64(place)])  # type: ignore[return-value]


@intrinsic
def _unchecked_word(_: Any, data: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        kind = context.get_value_type(numba.uint64)
        return builder.load(builder.bitcast(builder.gep(start, [arguments[1]]), kind.as_pointer()), align=1)

    return numba.uint64(data, numba.int64), generate


@partial(compiled, is_rare=True)
def _last_word(data: Codes, place: int, end: int) -> Any:
    word = Word(0)
    while end > place:
        word, end = word << Word(8) | Word(at(data, end - 1)), end - 1
    return word


@compiled
def word_at(data: Codes, place: int, end: int) -> Any:
    """Up to eight bytes at once, with the first lowest, and zeros for those from `end` on."""
    if not 0 <= place <= len(data) - 8:
        return _last_word(data, place, end)
    word: Any = _unchecked_word(data, place)  # type: ignore[call-arg]
    return word if end - place >= 8 else word & ((Word(1) << Word(8 * max(end - place, 0))) - Word(1))


@compiled
def bits_before(flags: Any) -> int:
    """How many bits come before the lowest that is set."""
    return np.int64(trailing_zeros(flags))  # type: ignore[call-arg, return-value]


@compiled
def bytes_before(flags: Any) -> int:
    """How many bytes come before the first that is not zero."""
    return bits_before(flags) >> 3


@compiled
def are_same(one: Codes, start: int, other: Codes, other_start: int, length: int) -> bool:
    step = 0
    while step < length:
        if word_at(one, start + step, start + length) != word_at(other, other_start + step, other_start + length):
            return False
        step += 8
    return True


@intrinsic
def _unchecked_matches(_: Any, data: Any, place: Any, byte: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        kind, first = ir.VectorType(ir.IntType(8), STRETCH), ir.IntType(32)(0)
        stretch = builder.load(builder.bitcast(builder.gep(start, [arguments[1]]), kind.as_pointer()), align=1)
        wanted = builder.insert_element(kind(ir.Undefined), arguments[2], first)
        wanted = builder.shuffle_vector(wanted, wanted, ir.VectorType(first.type, STRETCH)(None))
        return builder.bitcast(builder.icmp_unsigned("==", stretch, wanted), ir.IntType(STRETCH))

    return numba.uint64(data, numba.int64, numba.uint8), generate


@compiled
def matches_at(data: Codes, place: int, byte: int) -> Any:
    """A bit for each of the next `STRETCH` bytes that is this one, with the first lowest."""
    if 0 <= place <= len(data) - STRETCH:
        return _unchecked_matches(data, place, np.uint8(byte))  # type: ignore[call-arg]
    found = Word(0)
    for step in range(len(data) - place):
        found |= Word(at(data, place + step) == byte) << Word(step)
    return found
