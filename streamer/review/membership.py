"""Who is in an index on a day, and who will have gone or been renamed by another."""

from collections.abc import Iterable
from datetime import date

from streamer.model.actions import DEPARTURES, EXITS, Action
from streamer.model.book import Book, Composition
from streamer.model.definitions import IndexDefinition

_SUCCESSIONS = ("rename", "replacement")


def composition_before(book: Book, index: IndexDefinition, day: date) -> Composition | None:
    return next((each for each in reversed(book.compositions.get(index.id, ())) if each.date < day), None)


def members_on(book: Book, index: IndexDefinition, composition: Composition, day: date) -> set[str]:
    """The composition's members once the corporate actions up to `day` have had their effect. Needs no prices."""
    actions = book.actions_between(composition.fixing or composition.date, max(day, composition.date))
    owners, _ = _follow(book.instruments.names(composition.members), actions, index)
    return {symbol for symbol in owners if symbol in book.instruments.position}


def fates(book: Book, symbols: Iterable[str], after: date, through: date) -> tuple[dict[str, str], dict[str, str]]:
    """Of these symbols, why each that leaves the market in that span does so, and the new symbol of each renamed."""
    owners, met = _follow(symbols, book.actions_between(after, through), None)
    leaving = {owner: f"leaves the market by the {action}" for owner, action in met if action.type in EXITS}
    return leaving, {old: new for new, old in owners.items() if new != old}


def replacements(book: Book, index: IndexDefinition, members: set[str], after: date, through: date) -> dict[str, str]:
    """For each of these members that is replaced in that span, the last symbol to have its place."""
    _, met = _follow(members, book.actions_between(after, through), index)
    replaced = members & {owner for owner, action in met if action.type == "replacement"}
    return {owner: each.other for owner, each in met if owner in replaced and each.type in _SUCCESSIONS and each.other}


def _follow(
    symbols: Iterable[str], actions: Iterable[Action], index: IndexDefinition | None
) -> tuple[dict[str, str], list[tuple[str, Action]]]:
    """Each symbol at the end with its owner, which is the one that had its place at first; and each owner's actions.

    Without an index, there are no replacements and no spun-off children.
    """
    owners, exits, met = {symbol: symbol for symbol in symbols}, dict[tuple[str, date], str](), []
    for action in actions:
        owner = owners.get(action.symbol)
        if action.type == "replacement":
            # It may fill the place of a member that has left on the same day.
            owner = owner or exits.get((action.symbol, action.ex_date))
            if not (index and action.is_for(index.id)):
                continue
        if not owner:
            continue
        met.append((owner, action))
        if action.type in (*DEPARTURES, "replacement"):
            owners.pop(action.symbol, None)
        if action.type in EXITS:
            exits[action.symbol, action.ex_date] = owner
        elif action.other and action.type in _SUCCESSIONS:
            owners[action.other] = owner
        elif action.other and action.type == "spin_off" and index and index.treatment.spin_off == "add_child":
            owners.setdefault(action.other, action.other)
    return owners, met


def turnover(before: dict[str, float], after: dict[str, float]) -> float:
    """One-way: the share of the index that is bought, which is also the share that is sold."""
    return sum(max(weight - before.get(symbol, 0), 0) for symbol, weight in after.items())
