"""The record of an operator's judgement: what was done, by whom and why, and which of it still stands."""

from collections.abc import Container, Iterable
from typing import NamedTuple

from streamer.model.times import format_instant

LONGEST_TEXT = 1000  # of `by` and of `reason`
_LIFTS = {"halt": "resume", "hold": "release", "hold_at": "release"}


class Override(NamedTuple):
    """Checkpoints and the ledger store these fields. They sort in the order in which they were applied."""

    ts_ns: int
    offset: int  # in its Kafka partition
    type: str  # as in its message
    name: str
    target: str  # the symbol or pair, or the id of the index; empty if the book has no such name
    price: float | None
    by: str
    reason: str

    @property
    def action(self) -> str:
        """In the words of `streamer override`."""
        return "set" if self.type == "accept" and self.price else self.type

    def __str__(self) -> str:
        what = " ".join([self.action, self.name, *([f"{self.price:.12g}"] if self.price else [])])
        text = f"{what} at {format_instant(self.ts_ns)}, by {self.by or 'nobody named'}: {self.reason or 'no reason'}"
        # It is a user's text, bound for a terminal.
        return "".join(each if each.isprintable() else " " for each in text)


def behind(overrides: Iterable[Override], priced: Container[str], concerned: Container[str]) -> list[Override]:
    """Those that a level rests on: the last price given to each of `priced`, and what stands about `concerned`."""
    ordered = sorted(overrides, key=lambda each: each[:2])
    prices = {each.target: each for each in ordered if each.type == "accept" and each.target in priced}
    found = {*prices.values(), *(each for each in standing(ordered) if each.target in concerned)}
    return [each for each in dict.fromkeys(ordered) if each in found]


def standing(overrides: Iterable[Override]) -> list[Override]:
    """The halts and holds that have not been lifted, and the last price that was set during such a halt."""
    found: dict[tuple[str, str], dict[tuple[str, str], Override]] = {}
    for each in sorted(overrides, key=lambda each: each[:2]):
        if each.type in _LIFTS and each.target:
            group = found.setdefault((each.target, _LIFTS[each.type]), {})
            if each.price or (each.type, each.name) not in group:  # sending it again changes only a level
                group[each.type, each.name] = each
        elif each.type == "accept" and (halt := found.get((each.target, "resume"))):
            halt[each.type, each.name] = each
        else:
            found.pop((each.target, each.type), None)
    return sorted((each for group in found.values() for each in group.values()), key=lambda each: each[:2])
