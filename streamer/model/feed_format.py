"""How the live feed's messages are read. It holds contents and not paths, so that the journal can keep a copy."""

import hashlib
from dataclasses import dataclass
from typing import Any, NamedTuple

from streamer.model.errors import InputError

NATIVE = "native"


class UnusableSchema(Exception):
    """No message can be read by a schema. The text says why."""


class CompilerFailed(InputError):
    """`protoc` gave no verdict on a schema, so another try may succeed."""


class Schema(NamedTuple):
    encoding: str  # json, avro or protobuf
    files: tuple[tuple[str, str], ...]  # name and text. Each follows those that it refers to, so the main one is last.

    @staticmethod
    def from_tree(tree: Any) -> "Schema":
        return Schema(tree[0], tuple((name, text) for name, text in tree[1]))


@dataclass(frozen=True)
class FeedFormat:
    name: str = NATIVE  # as `[feed] format` gives it
    description: str = ""  # as JSON, with what it extends and its symbol map filled in. Empty for a format's name.
    schema: Schema | None = None

    def __str__(self) -> str:
        """With a digest, which tells one edit of a description from another."""
        texts = [self.description, *(text for _, text in (self.schema.files if self.schema else ()))]
        digest = hashlib.sha256("\0".join(texts).encode()).hexdigest()[:12]
        return f"{self.name} ({digest})" if self.description else self.name

    def to_tree(self) -> dict[str, Any]:
        return {"name": self.name, "description": self.description, "schema": self.schema and [*self.schema]}

    @staticmethod
    def from_tree(tree: dict[str, Any]) -> "FeedFormat":
        return FeedFormat(tree["name"], tree["description"], tree["schema"] and Schema.from_tree(tree["schema"]))
