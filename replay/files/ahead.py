"""Lets one stage of reading work on its next item while the following stage has this one."""

from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from typing import TypeVar

Item = TypeVar("Item")


def ahead(items: Iterator[Item], stack: ExitStack) -> Iterator[Item]:
    """Pulls them in a thread, which `stack` ends. zlib, pyarrow and the compiled loops all release the interpreter."""

    def pulled() -> Generator[Item, None, None]:
        with ThreadPoolExecutor(1) as pool:
            coming = pool.submit(next, items, None)
            while (item := coming.result()) is not None:
                coming = pool.submit(next, items, None)
                yield item

    return stack.enter_context(closing(pulled()))
