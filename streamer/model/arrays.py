"""Names for the array types used throughout, and the rounding that rulebooks prescribe."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Int32s = NDArray[np.int32]
Positions = NDArray[np.intp]
Codes = NDArray[np.uint8]
Flags = NDArray[np.bool_]

# 1.005 is stored as 1.00499999…; a nudge of a few units in the last place restores the decimal tie.
_TIE_NUDGE = 1 + 2.0**-51
_NUDGE_BELOW = 1e13
# A level is a long sum, which strays much further from a tie. The cap keeps levels with many decimals unbiased.
_SUM_ERROR, _LARGEST_SUM_NUDGE = 1e-13, 0.002
_NO_FRACTION_FROM = 2.0**52
_POWERS_OF_TEN = np.array([10**power for power in range(23)], np.float64)


def round_half_up(values: Floats, decimals: int | Ints | None) -> Floats:
    """Round non-negative values half up. `None` leaves them as they are."""
    if decimals is None:
        return values
    factor = _POWERS_OF_TEN[decimals]
    scaled = values * factor
    nudged = np.where(scaled < _NUDGE_BELOW, scaled * _TIE_NUDGE, scaled)
    return np.where(scaled < _NO_FRACTION_FROM, np.floor(nudged + 0.5) / factor, values)


def round_levels(levels: Floats, decimals: int | Ints) -> Floats:
    """Half up, and to the same figure in whichever order the members were added."""
    nudge = np.minimum(levels * _SUM_ERROR, _LARGEST_SUM_NUDGE / _POWERS_OF_TEN[decimals])
    return round_half_up(levels + nudge, decimals)


def round_level(level: float, decimals: int) -> float:
    return float(round_levels(np.array([level]), decimals)[0])


def published(levels: Sequence[float], decimals: int) -> list[str]:
    return [f"{level:.{decimals}f}" for level in round_levels(np.array(levels), decimals).tolist()]


def round_number(value: float, decimals: int | None) -> float:
    return value if decimals is None else float(round_half_up(np.array([value]), decimals)[0])


def positions_of(names: Sequence[str], position: Mapping[str, int]) -> Positions:
    return np.fromiter(map(position.__getitem__, names), np.intp, len(names))


def distinct(codes: Positions) -> list[int]:
    """In order. For small codes, counting is many times quicker than the sort in `np.unique`."""
    return list(np.bincount(codes).nonzero()[0].tolist())


def is_sorted(values: Ints) -> bool:
    return bool((values[1:] >= values[:-1]).all())
