"""Collects what is wrong with a set of files, so that one run can list it all."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from streamer.model.errors import Fault, InputError

MOST_PER_FILE = 100


class Faults:
    def __init__(self) -> None:
        self.errors: list[Fault] = []
        self.warnings: list[Fault] = []
        self._counts: Counter[tuple[str, bool]] = Counter()

    def add(self, fault: Fault, *, warning: bool = False) -> None:
        listed = self.warnings if warning else self.errors
        self._counts[fault.file, warning] += 1
        count = self._counts[fault.file, warning]
        if count <= MOST_PER_FILE:
            listed.append(fault)
        elif count == MOST_PER_FILE + 1:
            cause = f"only the first {MOST_PER_FILE} {'warnings' if warning else 'faults'} are listed"
            listed.append(Fault(fault.file, None, cause, "Mend those and check again."))

    @contextmanager
    def collected(self) -> Iterator[None]:
        """Turn an `InputError` into listed faults, and carry on after the block."""
        try:
            yield
        except InputError as error:
            for fault in error.faults:
                self.add(fault)

    def raise_if_any(self) -> None:
        if self.errors:
            raise InputError(self.errors)
