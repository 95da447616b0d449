"""How the process collects and returns memory."""

import ctypes
import gc
from contextlib import suppress

# A fetch makes tens of thousands of short-lived objects, and none of them is in a cycle.
_YOUNG_OBJECTS = 200_000


def tune_garbage_collector() -> None:
    gc.set_threshold(_YOUNG_OBJECTS, 20, 20)


def release_memory() -> None:
    """Opening a day frees thousands of small arrays, which glibc would otherwise keep from the system."""
    gc.collect()
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
