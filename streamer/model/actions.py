"""Corporate actions, as rows of `actions.csv`."""

from dataclasses import dataclass, field
from datetime import date

from streamer.model.errors import Fault

# The cells that each type of action must have filled.
REQUIRED_TERMS: dict[str, tuple[str, ...]] = {
    "dividend": ("amount",),
    "special_dividend": ("amount",),
    "split": ("new", "held"),
    "stock_dividend": ("new", "held"),
    "rights": ("new", "held", "price"),
    "stock_and_rights": ("new", "held", "rights", "price"),
    "distribution": ("new", "held", "price"),
    "spin_off": ("new", "held"),
    "buyback": ("new", "held", "price"),
    "merger": (),
    "delisting": (),
    "nationalisation": (),
    "bankruptcy": (),
    "rename": ("other",),
}
# The types by which a security leaves the market.
EXITS = ("merger", "delisting", "nationalisation", "bankruptcy")


@dataclass(frozen=True)
class Action:
    """`amount` and `price` are in `currency`, or else in the instrument's quote currency."""

    ex_date: date
    symbol: str
    type: str
    amount: float | None = None
    currency: str | None = None
    new: float | None = None
    held: float | None = None
    rights: float | None = None
    price: float | None = None
    other: str | None = None
    file: str = field(default="actions.csv", compare=False)
    line: int = field(default=0, compare=False)
    # A faulty row stops only the indices that hold its symbol, so it stays in the book until one meets it.
    faults: tuple[Fault, ...] = field(default=(), compare=False)

    @property
    def ratio(self) -> float | None:
        """New shares for each share held."""
        return None if self.new is None or self.held is None else self.new / self.held

    def __str__(self) -> str:
        return f"{self.type} of {self.symbol} on {self.ex_date}"
