"""Reads a set of tick files to the end, and then gives their events in time order.

Nothing is given before every row has been checked: a file's order is known only at its end, and a run that a
damaged row stops has then printed no level and sent nothing.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import starmap
from typing import IO

import numpy as np
import pyarrow as pa

from replay.files.ahead import ahead
from replay.files.direction import Direction
from replay.files.fx_week import possible_zones
from replay.files.inputs import Input, full_path
from replay.files.message_lines import MessageBlock
from replay.files.names import Names
from replay.files.rejects import Rejects
from replay.files.spool import Columns, Spool
from replay.files.tick_file import TickFile
from streamer.book.reading.dialect import Dialect
from streamer.book.reading.sources import InputFile, sources_in
from streamer.book.ticks.conditions import INELIGIBLE, Closes
from streamer.book.ticks.description import Format, built_in
from streamer.book.ticks.events import EventReader, Reasoned
from streamer.book.ticks.names import SymbolMap
from streamer.book.ticks.options import Account, Reading, idle_options
from streamer.book.ticks.rows import Rows
from streamer.book.ticks.timestamps import Times
from streamer.compiled.loading import LOADER
from streamer.feed.formats.json_ticks import signature
from streamer.model.arrays import Ints
from streamer.model.errors import Fault
from streamer.model.ticks import Kind, TickBatch, about_pairs
from streamer.model.times import DAY_NS, NEVER_NS

DAMAGED, AFTER_THE_END = "damaged", "after --to"
# Loading the compiled loops takes about as long as they save on this much. Packed or piped rows have to be counted.
_WORTH_COMPILED_BYTES, _WORTH_COMPILED_ROWS = 100 << 20, 3_000_000


@dataclass
class Day:
    """The events of one UTC day, fixings aside: how many, and where the first to be read is."""

    file: str
    line: int
    events: int = 0


class Tape:
    def __init__(self, reading: Reading, account: Account) -> None:
        self.reading, self.account = reading, account
        self.days: dict[int, Day] = {}
        self.first_ns, self.last_ns = NEVER_NS, 0  # fixings aside
        self.has_fixings = self.is_cut_short = False
        self._names, self._symbol_map = Names(), SymbolMap(reading.symbol_map)
        self._symbol_counts = np.zeros(1, np.int64)
        fields = {"ts": np.int64, "price": np.float64} | ({"size": np.float64} if reading.with_sizes else {})
        self._spool = Spool(fields | {"name": np.int32, "kind": np.uint8})

    def __len__(self) -> int:
        return self._spool.rows

    def close(self) -> None:
        self._spool.close()

    def symbols(self) -> list[str]:
        """The symbols, as against pairs, with the commonest first."""
        counts = self._symbol_counts[1:]
        order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        return list(self._names.array.take(order + 1).to_pylist())

    def batches(self, *, counting: bool = True) -> Iterator[TickBatch]:
        """`counting` is off for a look ahead, so that the account has each event once."""
        closes = Closes[int]({})
        for columns in self._spool.merged():
            repeats = closes.settle(columns["name"].item, columns["ts"], columns["kind"])
            names = pa.DictionaryArray.from_arrays(columns["name"], self._names.array, safe=False)
            batch = TickBatch(names, columns["ts"], columns["price"], columns["kind"], columns.get("size"))
            if repeats and not self.reading.keep_ineligible:
                self.account.leave_out("repeat of the close", repeats * counting)
                batch = batch.take(np.flatnonzero(batch.kinds != INELIGIBLE))
            if len(batch):
                yield batch

    def read(self, source: InputFile, rejects: Rejects, on_block: Callable[[], None]) -> None:
        with ExitStack() as stack:
            zones = None
            if described := self._format_of_doubtful_clock(source):
                source = replace(source, file=stack.enter_context(source.seekable()))
                zones = self._possible_zones(source, described)
            file = TickFile(source, self.reading, self.account, stack)
            reader = EventReader(file.origin, self.reading, self._symbol_map, self.account)
            if zones and file.format is described:
                reader.times.narrow_zones(zones)
            direction, first_piece, rows_before = Direction(), self._spool.pieces, self.account.rows
            for headings, block in ahead(file.blocks, stack):
                rows = reader.chosen(file.rows(headings, block))
                read = reader.read(rows) if len(rows) else None
                file.refuse_another_header(headings, rows)
                rejects.take(rows)
                self.account.leave_out(DAMAGED, len(rows.damaged))
                if read:
                    self._add(read, reader, direction)
                if isinstance(block, MessageBlock) and block.native:
                    self.account.rows += len(block.native)
                    self._add(_native(block, file.dialect), reader, Direction())
                if self.account.rows >= _WORTH_COMPILED_ROWS:
                    LOADER.load()
                on_block()
        if direction.is_newest_first and file.format.changes_only:
            cause = "runs from newest to oldest, so what its empty cells repeat is not known"
            raise file.dialect.error(None, cause, "Export it again, and do not sort it.")
        if direction.is_newest_first and not file.format.rates_per:
            self._spool.reverse_from(first_piece)
        self.account.files[file.format.name] += 1
        file.warn_of_missing_columns()
        reader.times.warn_of_counts()
        file.check_trailer(self.account.rows - rows_before, reader.times.day)

    def _format_of_doubtful_clock(self, source: InputFile) -> Format | None:
        named, path = self.reading.format, full_path(source.name)
        formats = [named] if named else [each for each in built_in().values() if each.from_path(path)]
        return None if named and self.reading.timezone else next((f for f in formats if f.time.other_zones), None)

    def _possible_zones(self, source: InputFile, described: Format) -> list[str]:
        """Read the file once for its times alone, and go back to its start."""
        start, account = source.file.tell(), Account()
        with ExitStack() as stack:
            file = TickFile(source, self.reading, account, stack)
            times = Times(file.origin, self.reading, account)
            local_ns = (times.as_written(rows) for rows in starmap(file.rows, file.blocks) if len(rows))
            zones = possible_zones(local_ns, [*filter(None, [described.time.zone]), *described.time.other_zones])
        source.file.seek(start)
        return zones

    def _add(self, read: Reasoned, reader: EventReader, direction: Direction) -> None:
        events, lines = read.events, read.rows.lines
        wanted = ~read.rows.bad
        names = self._names.number(events.names.dictionary).take(events.names.indices.to_numpy())
        sound = slice(None) if wanted.all() else wanted
        direction.note(events.ts_ns[sound], names[sound])
        if not self.reading.keep_ineligible and (ineligible := wanted & (events.kinds == INELIGIBLE)).any():
            reader.count_reasons(read, ineligible)
            wanted &= ~ineligible
        if not self.reading.takes_unsigned and (unsigned := wanted & reader.unsigned(read)).any():
            self.account.leave_out("override without by and reason", int(np.count_nonzero(unsigned)))
            wanted &= ~unsigned
        late = wanted & (events.ts_ns > self.reading.through_ns)
        self.account.leave_out(AFTER_THE_END, int(np.count_nonzero(late)))
        self.is_cut_short |= bool((late & (events.kinds != Kind.FIXING)).any())
        wanted &= ~late
        sizes = np.broadcast_to(np.nan, len(events)) if events.sizes is None else events.sizes
        columns: Columns = {
            "ts": events.ts_ns,
            "price": events.prices,
            "size": sizes,
            "name": names,
            "kind": events.kinds,
        }
        if not wanted.all():
            columns, lines = {name: column[wanted] for name, column in columns.items()}, lines[wanted]
        self._spool.add(columns)
        is_fixing, is_fx = columns["kind"] == Kind.FIXING, about_pairs(columns["kind"])
        counts = np.bincount(columns["name"][~is_fx if is_fx.any() else slice(None)], minlength=len(self._names.array))
        counts[: len(self._symbol_counts)] += self._symbol_counts
        self._symbol_counts = counts
        self.has_fixings |= bool(is_fixing.any())
        timed = ~is_fixing if is_fixing.any() else slice(None)
        self._note_days(columns["ts"][timed], lines[timed], read.rows.file)

    def _note_days(self, ts_ns: Ints, lines: Ints, file: str) -> None:
        if not len(ts_ns):
            return
        first_ns, last_ns = int(ts_ns.min()), int(ts_ns.max())
        self.first_ns, self.last_ns = min(self.first_ns, first_ns), max(self.last_ns, last_ns)
        found: Iterable[tuple[int, int, int]] = [(first_ns // DAY_NS, 0, len(ts_ns))]
        if first_ns // DAY_NS != last_ns // DAY_NS:
            days, rows, counts = np.unique(ts_ns // DAY_NS, return_index=True, return_counts=True)
            found = zip(days.tolist(), rows.tolist(), counts.tolist(), strict=True)
        for day, row, count in found:
            self.days.setdefault(day, Day(file, int(lines[row]))).events += count


def _native(block: MessageBlock, dialect: Dialect) -> Reasoned:
    """The lines of a described file that are in the service's own form, such as clocks."""
    events, messages = zip(*block.native.values(), strict=True)
    said = dict(zip(("by", "reason"), map(pa.array, zip(*map(signature, messages), strict=True)), strict=True))
    rows, batch = Rows(said, {}, np.array([*block.native]), dialect, block), TickBatch.of(events)
    return Reasoned(rows, replace(batch, names=batch.names.dictionary_encode()), None)


@contextmanager
def read_tape(
    inputs: Sequence[Input], reading: Reading, account: Account, on_progress: Callable[[int], None] = lambda _: None
) -> Iterator[Tape]:
    """`on_progress` is told how many bytes of the inputs have been read."""
    with closing(Tape(reading, account)) as tape:
        done, passed_over = 0, []
        if sum(each.size for each in inputs) >= _WORTH_COMPILED_BYTES:
            LOADER.load()
        with ExitStack() as stack:
            rejects = Rejects(reading.rejects, stack)
            for each in inputs:
                with each.open() as file, closing(sources_in(each.name, file)) as sources:
                    for source in sources:
                        if not each.is_named and _is_of_another_kind(source, reading):
                            passed_over.append(source.name)
                        else:
                            tape.read(source, rejects, partial(_report, on_progress, done, file))
                on_progress(done := done + each.size)
        if passed_over and reading.format:
            cause = f"is not named as {reading.format.name} files are, and is not read ({len(passed_over)} such files)"
            account.faults.add(Fault(passed_over[0], None, cause, "Name it on its own if it should be."), warning=True)
        if unclosed := [symbol for symbol, found in account.has_close.items() if not found]:
            cause = (
                f"{unclosed[0]} has closing prints, but none on {reading.listings[unclosed[0]]}, so none is its close"
            )
            remedy = "Check that its exchange is the one that lists it."
            others = f" (likewise for {len(unclosed) - 1:,} more)" * (len(unclosed) > 1)
            account.faults.add(Fault("instruments.csv", None, cause + others, remedy), warning=True)
        for option, why in idle_options(reading, account) if account.rows else ():
            account.faults.add(Fault(f"--{option}", None, f"has no effect, since {why}", "Leave it out."), warning=True)
        yield tape


def _report(on_progress: Callable[[int], None], done: int, file: IO[bytes]) -> None:
    with suppress(OSError):  # a pipe has no position
        on_progress(done + os.lseek(file.fileno(), 0, os.SEEK_CUR))


def _is_of_another_kind(source: InputFile, reading: Reading) -> bool:
    """A vendor's folder holds quotes and bars beside the trades, and with no header only its name tells a file."""
    named = reading.format
    return bool(named and named.header and named.path and not named.from_path(full_path(source.name)))
