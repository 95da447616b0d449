"""What became of the events that the engine was given."""

from collections import Counter
from dataclasses import dataclass, field

MOST_UNKNOWN_NAMES = 1000
MOST_NOTICES = 10_000


@dataclass(frozen=True)
class Notice:
    """A price that the guard held, or later let through."""

    subject: str  # symbol or pair
    name: str
    ts_ns: int
    price: float
    reference: float
    reason: str


@dataclass
class Tally:
    used: int = 0
    left_out: Counter[str] = field(default_factory=Counter)  # by reason
    unknown: Counter[str] = field(default_factory=Counter)  # by name, for the first names met
    notices: list[Notice] = field(default_factory=list)  # until taken; past the limit they are only counted

    def leave_out(self, reason: str, count: int = 1) -> None:
        if count:
            self.left_out[reason] += count

    def notice(self, notice: Notice) -> None:
        if len(self.notices) < MOST_NOTICES:
            self.notices.append(notice)

    def take_notices(self) -> list[Notice]:
        notices, self.notices = self.notices, []
        return notices
