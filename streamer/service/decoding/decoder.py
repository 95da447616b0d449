"""What the inbox needs of a feed's format."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from streamer.feed.formats.decode import Decoded, decode
from streamer.feed.formats.quick import QuickReader
from streamer.feed.formats.shapes import native_rules
from streamer.feed.transport import Fetched, Partition
from streamer.model.feed_format import FeedFormat

Tree = dict[str, Any]
Offsets = Mapping[Partition, int]
Decode = Callable[[Fetched], Decoded]
VERSION = 1


def native_reader(*, with_frames: bool = True) -> Decode:
    return QuickReader(native_rules(with_frames=with_frames), partial(decode, with_frames=with_frames))


class Decoder:
    """Reads a format in which each record stands alone. One that remembers or waits overrides the other methods.

    A restart and an audit read the same records again, in other fetches. They must give the same events.
    """

    def __init__(self, feed_format: FeedFormat | None = None, read_feed: Decode | None = None) -> None:
        self.format, self._read_feed = feed_format or FeedFormat(), read_feed or native_reader()

    def decode(self, fetched: Fetched) -> Decoded:
        """Overrides come from `streamer override`, so their topic is always native. Raises `Overfull`."""
        is_native = fetched.partition.is_overrides and self.format != FeedFormat()
        return decode(fetched) if is_native else self._read_feed(fetched)

    def readable_to(self, fetched: Fetched, positions: Offsets) -> int:
        """The offset at which a fetch must wait, or else its end. `positions` are those of all partitions."""
        return fetched.end

    def passed(self, offsets: Offsets) -> None:
        """Nothing below these offsets will be read again."""

    def save(self) -> Tree:
        """For a checkpoint: what it remembered at the offsets last `passed`."""
        return {}

    def rules(self) -> Tree:
        """For a keyframe: all that an audit needs to read as this does."""
        return {"version": VERSION, **self.format.to_tree()}

    def take_learned(self) -> Tree:
        """For the journal: what has been added to the rules since this was last called."""
        return {}

    def learn(self, learned: Tree) -> None:
        """In an audit, add what `take_learned` gave."""
