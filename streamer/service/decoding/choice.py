"""The one place where a feed's decoder is chosen."""

from collections.abc import Callable, Mapping

from streamer.feed.vendors import VENDORS
from streamer.feed.vendors.members import Members
from streamer.model.book import Book
from streamer.model.errors import Fault, InputError, StoredFormatError, StreamerError, fault_in
from streamer.model.feed_format import NATIVE, CompilerFailed, FeedFormat, UnusableSchema
from streamer.service.decoding.decoder import VERSION, Decode, Decoder, Tree, native_reader
from streamer.service.decoding.described import DescribedDecoder
from streamer.service.decoding.vendor import VendorDecoder

# What `[feed] format` can name, besides a vendor. Each makes a reader for the topics of ticks and FX rates.
BY_NAME: dict[str, Callable[[], Decode]] = {NATIVE: native_reader}


def decoder_for(book: Book, saved: Tree | None = None) -> Decoder:
    """Raises `InputError` if the book's format cannot be used. `saved` is from a checkpoint."""
    if (name := book.feed_format.name) in VENDORS:
        return VendorDecoder(book.feed_format, Members.of(book, name, book.instruments.symbols))
    listings = dict(zip(book.instruments.symbols, book.instruments.exchanges, strict=True))
    try:
        return _decoder(book.feed_format, listings, saved or {}, is_live=True)
    except CompilerFailed:
        raise
    except UnusableSchema as error:
        cause = f"its schema cannot be used: {error}"
        raise InputError(Fault(str(book.folder / book.feed_format.name), None, cause, "Mend the schema.")) from None
    except StreamerError as error:
        raise InputError(fault_in(book.folder / "streamer.toml", error)) from None


def decoder_in_journal(rules: Tree | None, saved: Tree) -> Decoder:
    """The decoder that a keyframe describes. It asks no registry, since the journal has each schema."""
    if rules is None:  # from before feeds had formats, when framed JSON was rejected
        return Decoder(read_feed=native_reader(with_frames=False))
    if rules["version"] > VERSION:
        raise StoredFormatError(f"the journal's feed has format {rules['version']}, from a later release. Upgrade")
    if rules["name"] in VENDORS:
        return VendorDecoder(FeedFormat.from_tree(rules), Members(**rules["members"]))
    decoder = _decoder(FeedFormat.from_tree(rules), rules.get("listings", {}), saved, is_live=False)
    decoder.learn(rules.get("schemas", {}))
    return decoder


def _decoder(feed_format: FeedFormat, listings: Mapping[str, str], saved: Tree, *, is_live: bool) -> Decoder:
    if feed_format.description:
        return DescribedDecoder(feed_format, listings, saved, is_live=is_live)
    if feed_format.name not in BY_NAME:
        raise StreamerError(
            f"feed.format {feed_format.name!r:.60} is not a format. Give {', '.join([*BY_NAME, *VENDORS])}, "
            "or a .toml description"
        )
    return Decoder(feed_format, BY_NAME[feed_format.name]())
