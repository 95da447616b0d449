"""Gets the compiled loops ready in the background, once a process has enough to read. Nothing waits for the compiler.

Compiling holds the interpreter for many seconds, so another process does it, and this one reads the result from a
cache. Until then, or if that fails, ordinary code gives the same results.
"""

import atexit
import hashlib
import logging
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from streamer.model import ticks, times

log = logging.getLogger(__name__)

# Loading takes as long as the ordinary reader needs for about this many ticks.
WORTHWHILE_TICKS = 200_000
_COMPILE_TIMEOUT_S = 900


class Loops(NamedTuple):
    find_records: Callable[..., bool]
    number_texts: Callable[..., bool]
    read_messages: Callable[..., None]
    find_cells: Callable[..., bool]
    read_cells: Callable[..., bool]
    take_trades: Callable[..., int]


class Loader:
    """`loops` is None until they are ready. A feed tells it of each reading with `count`, and a file calls `load`."""

    def __init__(self) -> None:
        self.loops: Loops | None = None
        self._ticks, self._is_ending = 0, False
        self._thread: threading.Thread | None = None
        self._compiler: subprocess.Popen[bytes] | None = None
        self._temporary: str | None = None
        self._lock = threading.Lock()
        self._has_tried_cache = threading.Event()

    def count(self, ticks: int) -> None:
        self._ticks += ticks
        if self._ticks >= WORTHWHILE_TICKS and not self._thread:
            self._start()

    def load(self) -> None:
        """Wait for them if they are already compiled. Beside other work, loading would take several times as long."""
        self._start()
        self._has_tried_cache.wait()

    def wait(self) -> Loops | None:
        """Load them now, as a benchmark or an image's build does."""
        self._start().join()
        return self.loops

    def _start(self) -> threading.Thread:
        with self._lock:
            if not self._thread:
                atexit.register(self._end)
                self._thread = threading.Thread(target=self._load, name="compiled loops", daemon=True)
                self._thread.start()
            return self._thread

    def _load(self) -> None:
        try:
            if os.environ.get("STREAMER_NO_COMPILE"):
                return
            from streamer.compiled.loops.build import NotBuilt, build

            folder = self._folder()
            try:
                loops = build(folder, may_compile=False)
            except Exception as error:
                if not isinstance(error, NotBuilt):  # a damaged file would fail the compiler too
                    for file in Path(folder).glob("*/*"):
                        file.unlink(missing_ok=True)
                self._has_tried_cache.set()
                self._compile(folder)
                loops = build(folder, may_compile=False)
            self.loops = Loops(*loops)
            log.info("the compiled reader is in use", extra={"cache": folder})
        except Exception as error:
            if not self._is_ending:
                log.warning("the compiled reader cannot be used, so reading is slower", extra={"error": repr(error)})
        finally:
            self._has_tried_cache.set()

    def _folder(self) -> str:
        """Numba notices a change only in a loop's own file, so each version of the sources has its own folder."""
        sources = [*sorted(Path(__file__).parent.rglob("*.py")), Path(ticks.__file__), Path(times.__file__)]
        version = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:16]
        try:
            folder = Path(os.environ.get("STREAMER_CACHE") or Path.home() / ".cache/streamer", "compiled", version)
            folder.mkdir(0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except (OSError, RuntimeError) as error:
            log.warning("each start must compile again; set STREAMER_CACHE to a folder", extra={"error": str(error)})
            self._temporary = tempfile.mkdtemp(prefix="streamer-")
            return self._temporary
        return str(folder.resolve())

    def _compile(self, folder: str) -> None:
        # The same modules as ours, and none from the working folder.
        command = [sys.executable, "-P", "-m", "streamer.compiled.loops.build", folder]
        paths = os.pathsep.join([*map(os.path.abspath, sys.path)])
        with self._lock:
            if self._is_ending:
                raise InterruptedError
            log.info("compiling the reader in the background")
            compiler = self._compiler = subprocess.Popen(
                command,
                env=os.environ | {"PYTHONPATH": paths},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
            )
        try:
            complaint = compiler.communicate(timeout=_COMPILE_TIMEOUT_S)[1]
        finally:
            compiler.kill()
        with self._lock:
            self._compiler = None
            if self._is_ending:
                raise InterruptedError
        if compiler.returncode:
            raise ChildProcessError(complaint[-300:].decode(errors="replace"))

    def _end(self) -> None:
        with self._lock:
            self._is_ending = True
            if self._compiler and not self._temporary:
                return  # it finishes by itself, or else a run that is shorter than the compiling would never gain
            if self._compiler:
                self._compiler.kill()
        if self._thread:  # one that is still inside LLVM when the interpreter ends can crash it
            self._thread.join(10)
        if self._temporary:
            shutil.rmtree(self._temporary, ignore_errors=True)


LOADER = Loader()

if __name__ == "__main__":
    logging.basicConfig(format="%(message)s: %(error)s")
    sys.exit(LOADER.wait() is None)
