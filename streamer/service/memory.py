"""How the process collects and returns memory, and what it says when there is no more."""

import ctypes
import errno
import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from streamer.model.errors import StreamerError

# A fetch makes tens of thousands of short-lived objects, and none of them is in a cycle.
_YOUNG_OBJECTS = 200_000
# glibc would return each fetch's buffers to the system, and fault them in again. These are the highest values to which
# it raises M_TRIM_THRESHOLD and M_MMAP_THRESHOLD by itself.
_MALLOC_SETTINGS = {-1: 64 << 20, -3: 32 << 20}
_NEARLY_FULL, _POLL_SECONDS = 0.85, 0.1
_OWN_GROUPS, _OWN_STATUS, _GROUPS = Path("/proc/self/cgroup"), Path("/proc/self/status"), Path("/sys/fs/cgroup")
_NO_LIMIT_FROM = 1 << 60  # the first version of control groups writes none as a huge number
_REMEDY = "Nothing that was recorded is lost. Give it more memory, or split the book; see docs/performance.md#sizing"


def tune_memory() -> None:
    gc.set_threshold(_YOUNG_OBJECTS, 20, 20)
    with suppress(OSError, AttributeError, TypeError):
        for setting in _MALLOC_SETTINGS.items():
            ctypes.CDLL(None).mallopt(*setting)


def release_memory() -> None:
    """Opening a day frees thousands of small arrays, which glibc would otherwise keep from the system."""
    gc.collect()
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


class OutOfMemory(StreamerError):
    """The system has refused the process more memory."""


@contextmanager
def explaining_memory(warn: Callable[[str], None]) -> Iterator[None]:
    """Turn a refusal of memory into a plain error. A container's limit kills without one, so warn on nearing it."""
    done = threading.Event()
    try:
        if limit := _container_limit():
            threading.Thread(target=_warn_near, args=(limit, warn, done), daemon=True).start()
        yield
    except (MemoryError, OSError, RuntimeError, ImportError) as error:
        if not _is_lack_of_memory(error):
            raise
        error.__traceback__ = None  # its frames hold the memory that is needed to go on
        peak = _own_bytes("VmHWM")
        raise OutOfMemory(f"out of memory{f', at {peak // 10**6} MB' if peak else ''}. {_REMEDY}") from None
    finally:
        done.set()


def _is_lack_of_memory(error: Exception) -> bool:
    """A thread's stack and a library's code need memory too, and their errors do not say so."""
    is_refused = isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM
    return is_refused or any(sign in str(error) for sign in ("can't start new thread", "failed to map segment"))


def _warn_near(limit: int, warn: Callable[[str], None], done: threading.Event) -> None:
    while not done.wait(_POLL_SECONDS):
        if (used := _own_bytes("RssAnon")) > _NEARLY_FULL * limit:
            amounts = f"{used // 10**6} MB of the {limit // 10**6} MB allowed"
            warn(f"warning: nearly out of memory, at {amounts}. If the process is killed, that is why. {_REMEDY}")
            return


def _own_bytes(name: str) -> int:
    """Zero where the system does not say."""
    with suppress(OSError, LookupError, ValueError):
        return int(_OWN_STATUS.read_text().split(f"{name}:")[1].split()[0]) * 1024
    return 0


def _container_limit() -> int | None:
    """The lowest limit on the process's control group and those above it, on Linux."""
    limits = []
    with suppress(OSError, ValueError):
        for _, controllers, group in (line.split(":", 2) for line in _OWN_GROUPS.read_text().splitlines()):
            if controllers in ("", "memory"):
                own, name = Path(group.lstrip("/")), "memory.limit_in_bytes" if controllers else "memory.max"
                for folder in (own, *own.parents):
                    with suppress(OSError, ValueError):
                        limits.append(int((_GROUPS / controllers / folder / name).read_text()))
    return min((limit for limit in limits if limit < _NO_LIMIT_FROM), default=None)
