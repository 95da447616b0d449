"""How one file writes its text, numbers and dates: as the user states, or else as the file has shown so far."""

from collections.abc import Callable

from streamer.book.faults import Faults
from streamer.model.errors import Fault, InputError
from streamer.model.table_format import TableFormat

# Words the way to give a setting a value, such as `--decimal ,`.
Advice = Callable[[str, str], str]
LONGEST_SHOWN = 60


class Dialect:
    def __init__(self, file: str, stated: TableFormat, advice: Advice, faults: Faults) -> None:
        self.file, self.advice, self.faults = file, advice, faults
        self.encoding = stated.encoding
        self.decimal: str | None = stated.decimal
        self.date_order: str | None = stated.date_order
        self.usual_order: str | None = None  # its source's order of day and month, for dates that do not show one
        self.delimiter = ","
        self.guessed_from_line: int | None = None  # where the first passage that is not UTF-8 starts
        self.is_workbook = False
        self.is_guarded = False  # its numbers are prices that the price guard will see
        self._warned: set[str] = set()

    @property
    def encoding_is_guessed(self) -> bool:
        return self.guessed_from_line is not None

    def error(self, line: int | None, cause: str, remedy: str) -> InputError:
        return InputError(Fault(self.file, line, cause, remedy))

    def warn_once(self, line: int | None, cause: str, remedy: str) -> None:
        """Warnings with the same remedy count as one."""
        if remedy not in self._warned:
            self._warned.add(remedy)
            self.faults.add(Fault(self.file, line, cause, remedy), warning=True)


def shown(text: str) -> str:
    """A user's text, fit for a message."""
    return repr(text if len(text) <= LONGEST_SHOWN else text[:LONGEST_SHOWN] + "...")
