"""Compiles the loops into a folder, or reads them from it. `python -m` this with the folder to do the first."""

import sys
import threading
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import numba
from numba import types
from numba.core import event

from streamer.compiled.loops.cells import find_cells, read_cells
from streamer.compiled.loops.messages import read_messages
from streamer.compiled.loops.records import find_records
from streamer.compiled.loops.texts import number_texts
from streamer.compiled.loops.trades import take_trades


class NotBuilt(Exception):
    """The folder has no code for this machine."""


class _NoCompiling(event.Listener):
    def __init__(self) -> None:
        self._thread = threading.current_thread()

    def on_start(self, _: Any) -> None:
        if threading.current_thread() is self._thread:
            raise NotBuilt

    def on_end(self, _: Any) -> None:
        pass


def _signatures() -> dict[Any, tuple[Any, ...]]:
    def array(kind: Any, dimensions: int = 1, *, readonly: bool = False) -> Any:
        return types.Array(kind, dimensions, "C", readonly=readonly)

    def group(*kinds: Any) -> Any:
        return types.Tuple(kinds)  # type: ignore[no-untyped-call]

    data, codes, int32s = array(types.uint8, readonly=True), array(types.uint8), array(types.int32)
    ints, grid = array(types.int64), array(types.int64, 2)
    table, shapes = group(ints, int32s, codes, ints), group(ints, codes, ints)
    figures = group(grid, types.int64, types.int64, types.float64, *[types.boolean] * 3)
    scratch, found = group(grid, ints, codes), group(int32s, ints, array(types.float64))
    spans, floats = array(types.int32, readonly=True), array(types.float64)
    given = array(types.int64, readonly=True)
    events = group(given, given, array(types.float64, readonly=True), data, given)
    return {
        find_records: (data, grid, grid),
        number_texts: (table, data, spans, spans, int32s),
        read_messages: (data, ints, ints, shapes, figures, table, scratch, found),
        find_cells: (data, types.int64, ints, array(types.int32, 2), array(types.int32, 2)),
        read_cells: (data, spans, spans, types.int64, ints),
        take_trades: (
            events,
            types.int64,
            types.float64,
            group(ints, floats, ints),
            group(ints, ints, floats, ints),
            ints,
            ints,
        ),
    }


def build(folder: str, *, may_compile: bool) -> tuple[Any, ...]:
    """The loops, which then take only these types, so that no call ever compiles. Raises `NotBuilt`."""
    signatures, config = _signatures(), vars(numba.config)
    with nullcontext() if may_compile else event.install_listener("numba:compile", _NoCompiling()):
        for loop, signature in signatures.items():
            if not loop.signatures:
                usual, config["CACHE_DIR"] = config["CACHE_DIR"], folder
                try:
                    loop.enable_caching()
                finally:
                    config["CACHE_DIR"] = usual
                loop.compile(signature)
                loop.disable_compile()
    return tuple(signatures)


if __name__ == "__main__":
    with open(Path(sys.argv[1], "lock"), "wb") as lock:
        with suppress(ImportError, OSError):  # workers that start together then compile only once
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        build(sys.argv[1], may_compile=True)
