"""Works out a source's container and format, and gives its rows under the format's names for its columns."""

import codecs
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from itertools import chain

import pyarrow as pa

from replay.files.ahead import ahead
from replay.files.binary import DBN_START, PARQUET_START, Parquet, dbn_as_csv
from replay.files.header import Header, detected, misfit
from replay.files.inputs import full_path
from replay.files.json_lines import json_blocks, keys_in
from replay.files.message_lines import MessageBlock, fields_in, message_blocks
from replay.files.not_ticks import BARS, BARS_REMEDY, known_binary, no_table, rows_are_bars
from replay.files.plain_rows import PlainRows
from streamer.book.reading.dates import NO_DAY, spelt_days
from streamer.book.reading.delimited import Block, Layout, blocks, find_layout, headerless_layout
from streamer.book.reading.dialect import Dialect
from streamer.book.reading.headings import key_of
from streamer.book.reading.sources import InputFile
from streamer.book.reading.text import Passage, passages
from streamer.book.table import text_of
from streamer.book.ticks.description import FIGURE_ROLES, NATIVE, Format, built_in
from streamer.book.ticks.names import advice
from streamer.book.ticks.options import Account, Origin, Reading
from streamer.book.ticks.rows import Rows
from streamer.model.times import from_day_number

_FITS = 100
_TEXT = (pa.string(), pa.large_string())
_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_NO_COUNT = -1
_JSON_ARRAY = re.compile(rb"\s*(\[\s*\{|\{\s*\n)")


class TickFile:
    """One open tick file. `stack` holds what must stay open while `blocks()` is read."""

    def __init__(self, source: InputFile, reading: Reading, account: Account, stack: ExitStack) -> None:
        self.path = full_path(source.name)
        self._named, self._with_sizes = reading.format, reading.with_sizes
        given = reading.table_format.model_dump(exclude_none=True)
        self.dialect = Dialect(
            source.name, (reading.format or reading.table_format).model_copy(update=given), advice, account.faults
        )
        self.dialect.is_guarded = True
        self._known = {
            key_of(heading)
            for each in filter(None, (reading.format, *built_in().values()))
            for heading in chain(each.detect, *each.headings.values())
        }
        self.omits_empty = False  # as JSON does
        self._applied = account.applied
        self._headings: dict[str, str] = {}
        self._found: set[str] = set()  # the roles that some row has had
        self._header_line: int | None = None
        self._declared_rows: int | None = None
        self._declared_date = ""
        self.blocks: Iterator[tuple[Sequence[str], Block]]
        if complaint := known_binary(source.start):
            raise self.dialect.error(None, *complaint)
        if source.start.startswith(PARQUET_START):
            parquet = Parquet(stack.enter_context(source.seekable()), self.dialect)
            self._settle(parquet.headings)
            wanted = self._header.wanted(parquet.headings)
            self.blocks = ((parquet.headings, block) for block in parquet.blocks(wanted))
        elif source.start.startswith(DBN_START) and source.start[3:4] < b"\t":
            self.dialect.encoding = self.dialect.decimal = None
            self.blocks = self._text(passages(dbn_as_csv(source, self.dialect), self.dialect))
        else:
            if not source.is_workbook and not source.start.startswith(_BYTE_ORDER_MARKS):
                self._applied.add("encoding")
            self.blocks = self._text(ahead(text_of(source, self._score, self.dialect), stack))

    @property
    def origin(self) -> Origin:
        return Origin(self.format, self.dialect, self.path, self.omits_empty)

    def rows(self, headings: Sequence[str], block: Block) -> Rows:
        if isinstance(block, MessageBlock):
            places = {role: place for place, role in enumerate(headings)}
            headings = [self.format.headings[role][0] for role in places]
            self._found |= block.found
        else:
            places = self._header.places(headings)
            self._header.check_values(headings, block.cells)
            self._found |= places.keys()
        if any(
            block.is_converted or block.cells[places[role]].type in _TEXT for role in FIGURE_ROLES if role in places
        ):
            self._applied.add("decimal")
        # A key that some JSON lines have is a column of the whole file, and empty in a block without it.
        self._headings |= {role: headings[place] for role, place in places.items()}
        cells = {
            role: block.cells[places[role]] if role in places else pa.repeat("", len(block.lines))
            for role in self._headings
        }
        return Rows(cells, self._headings, block.lines, self.dialect, block, places if block.is_converted else None)

    def refuse_another_header(self, headings: Sequence[str], rows: Rows) -> None:
        """Set aside as a damaged row, it would leave the rows below it to be read under the wrong headings."""
        for line in sorted(fault.line or 0 for fault in rows.damaged) if self._header_line else ():
            cells = rows.block.text_of(line).split(self.dialect.delimiter)
            if self._score(cells) == _FITS and [*map(key_of, cells)] != [*map(key_of, headings)]:
                raise self.dialect.error(
                    line, "another header starts here, with other columns", "Split the file there."
                )

    def warn_of_missing_columns(self) -> None:
        if self._found:
            self._header.warn_of_missing(self._found, omits_empty=self.omits_empty)

    def check_trailer(self, rows: int, day: int) -> None:
        """People cut such files down on purpose, so a wrong count is no error."""
        declared = int(spelt_days([self._declared_date], self.dialect, lambda _: 0)[0])
        if NO_DAY not in (declared, day) and declared != day:
            cause = f"is read as of {from_day_number(day)}, but its last line says {from_day_number(declared)}"
            raise self.dialect.error(None, cause, "Put the right date in its name, or in --date if that has none.")
        if self.format.trailer and self._declared_rows not in (rows, _NO_COUNT):
            found = (
                f"no {self.format.trailer} line"
                if self._declared_rows is None
                else f"{rows:,} of {self._declared_rows:,} rows"
            )
            self.dialect.warn_once(
                None, f"has {found}, so it may be cut short", "If you did not cut it, fetch it again."
            )

    def _text(self, text: Iterator[Passage]) -> Iterator[tuple[Sequence[str], Block]]:
        start = next(text, None)
        if start is None or not start.data.strip():
            raise self.dialect.error(None, "is empty", "Fetch or save it again, or leave it out.")
        text = chain([start], text)
        described = self._named
        is_users = described and described not in built_in().values() and not described.rates_per
        paths = fields_in(start) if is_users else []
        if described and paths and not (self._is_native(paths) and described.lacking(paths)):
            return self._messages(text, described, paths)
        if _JSON_ARRAY.match(start.data) and not keys_in(start):
            raise self.dialect.error(1, "is one JSON document", "Write one object a line, as `jq -c '.[]'` does.")
        if keys := keys_in(start):
            self.omits_empty = True
            self._settle(keys)
            self.dialect.decimal = self.dialect.decimal or "."
            return json_blocks(text, self._header.wanted, self.dialect)
        layout = self._layout(start)
        self.dialect.delimiter = layout.delimiter
        if self.format.changes_only and layout.delimiter == "\t" and b"," not in start.data:
            self.dialect.decimal = self.dialect.decimal or "."  # as exported, so 151.250 is not in thousands
        if self.format.trailer:
            text = self._without_trailer(text, layout)
        wanted = self._header.wanted(layout.headings)
        quick = PlainRows(
            self.format, layout, self._header.places(layout.headings), wanted, self.dialect, with_sizes=self._with_sizes
        )
        return ((layout.headings, block) for block in blocks(text, layout, wanted, self.dialect, quick))

    def _messages(
        self, text: Iterator[Passage], described: Format, paths: Sequence[str]
    ) -> Iterator[tuple[Sequence[str], Block]]:
        self._use(described)
        self.omits_empty, self.dialect.decimal = True, self.dialect.decimal or "."
        used = {key_of(name) for names in described.headings.values() for name in names}
        self._header.review(dict(enumerate(path for path in paths if key_of(path) not in used)), described.headings)
        return message_blocks(text, described, self.dialect)

    def _layout(self, start: Passage) -> Layout:
        layout = find_layout(start, self._score)
        self._header_line = layout.line
        options = [self._named] if self._named else [each for each in built_in().values() if each.from_path(self.path)]
        headerless = next((each for each in options if each.header), None)
        if headerless and not (self._is_native(layout.headings) if self._named else detected(layout.headings)):
            self._header_line = None
            self._use(headerless)
            if rows_are_bars(start):
                if headerless in built_in().values():
                    raise self.dialect.error(None, BARS, BARS_REMEDY)
                self._header.doubt(BARS, None)
            return headerless_layout(start, headerless.header)
        self._settle(layout.headings, start)
        return layout

    def _settle(self, headings: Sequence[str], start: Passage | None = None) -> None:
        chosen = self._named or detected(headings)
        if chosen and self._named and (chosen.header or chosen.lacking(headings)) and self._is_native(headings):
            chosen = built_in()[NATIVE]
            self.dialect.warn_once(
                None, f"is not {self._named.name}, and is read as native", "Check that it should be."
            )
        if chosen is None or chosen.lacking(headings):
            if start and not self._score(headings) and (complaint := no_table(start)):
                raise self.dialect.error(None, *complaint)
            raise self.dialect.error(self._header_line, *misfit(headings, chosen))
        self._use(chosen)

    def _use(self, described: Format) -> None:
        self.format = described
        self._header = Header(described, self.dialect, self._header_line, is_named=described is self._named)

    def _is_native(self, headings: Sequence[str]) -> bool:
        native = built_in()[NATIVE]
        return "ts" in headings and set(headings) <= native.columns.keys() and not native.lacking(headings)

    def _score(self, headings: Sequence[str]) -> float:
        if not (known := sum(key_of(heading) in self._known for heading in headings)):
            return 0
        fits = not self._named.lacking(headings) if self._named else detected(headings)
        return _FITS if fits else known

    def _without_trailer(self, text: Iterable[Passage], layout: Layout) -> Iterator[Passage]:
        """The trailer gives way to an empty line. Its last number is the count of rows, and may follow the date."""
        word = re.escape(self.format.trailer.encode())
        trailer = re.compile(rb'"?%s"?(%s[^\n]*)?' % (word, re.escape(layout.delimiter.encode())))
        for passage in text:
            end = len(passage.data.rstrip(b' \t\n"' + layout.delimiter.encode()))
            if found := trailer.fullmatch(passage.data, passage.data.rfind(b"\n", 0, end) + 1, end):
                *others, count = re.findall(r"\d{1,18}", found[0].decode()) or [_NO_COUNT]
                self._declared_rows = int(count)
                self._declared_date = next((number for number in others if len(number) == len("20240325")), "")
                rest = passage.data[passage.data.index(b"\n", end) :]
                yield Passage(passage.data[: found.start()] + rest, passage.first_line, passage.count)
            else:
                yield passage
