"""Cuts the values out of an Avro datum, for `shapes.py`. Unions' branches, enums and arrays' lengths stay fixed."""

from typing import Any

from streamer.compiled import layout
from streamer.feed.formats.avro import parsed_schema
from streamer.feed.formats.packed import varint
from streamer.feed.formats.shapes import Cut, Mark
from streamer.model.feed_format import Schema

_SIZES = {layout.AVRO_DOUBLE: 8, layout.AVRO_FLOAT: 4}
# By type and logical type.
_KINDS = {
    ("string", None): layout.AVRO_STRING,
    ("double", None): layout.AVRO_DOUBLE,
    ("float", "streamer-shown"): layout.AVRO_FLOAT,
    ("int", None): layout.AVRO_LONG,
    ("long", None): layout.AVRO_LONG,
    ("long", "timestamp-millis"): layout.AVRO_MILLISECONDS,
    ("long", "timestamp-micros"): layout.AVRO_MICROSECONDS,
}


def cut_avro(schema: Schema, value: bytes, start: int = 0) -> Cut | None:
    """None if it is damaged, or has a type that is left to the ordinary reader, such as a map or a decimal."""
    parsed, named = parsed_schema(schema)
    cutter = _Cutter(named, value, start)
    try:
        marked = cutter.read(parsed)
    except LookupError:
        return None
    return (
        Cut([*cutter.steps, (value[cutter.fixed_from :], layout.END)], marked) if cutter.place == len(value) else None
    )


class _Cutter:
    def __init__(self, named: dict[str, Any], value: bytes, start: int) -> None:
        self._named, self._value = named, value
        self.steps, self.fixed_from, self.place = list[tuple[bytes, int]](), 0, start

    def read(self, schema: Any) -> Any:
        """Raises `LookupError`."""
        if isinstance(schema, list):
            return self.read(schema[self._count()])
        if isinstance(schema, str):
            return self.read(self._named.get(schema, {"type": schema}))
        match schema["type"], schema.get("logicalType"):
            case "record", None:
                return {field["name"]: self.read(field["type"]) for field in schema["fields"]}
            case "array", None:
                items: list[Any] = []
                while count := self._count():
                    items += [self.read(schema["items"]) for _ in range(count)]
                return items
            case "enum", None:
                return schema["symbols"][self._count()]
            case "null", None:
                return None
            case "boolean", None:
                self.place += 1
                return self._value[self.place - 1] != 0
            case str(name), (str() | None) as logical:
                return self._mark(_KINDS[name, logical])
        raise LookupError

    def _mark(self, kind: int) -> Mark:
        self.steps.append((self._value[self.fixed_from : self.place], kind))
        if kind == layout.AVRO_STRING:
            length = self._count()
            self.place += length
        else:
            self.place = self.place + _SIZES[kind] if kind in _SIZES else varint(self._value, self.place)[1]
        if self.place > len(self._value):
            raise LookupError
        self.fixed_from = self.place
        return Mark(len(self.steps) - 1, kind)

    def _count(self) -> int:
        count, self.place = varint(self._value, self.place)
        if count < 0:
            raise LookupError
        return count
