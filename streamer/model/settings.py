"""The contents of `streamer.toml`."""

import datetime as dt
import zlib
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self
from urllib.parse import SplitResult, urlsplit

from pydantic import AfterValidator, Field, SecretStr, model_validator

from streamer.model.fields import Duration, Positive, Section, TimeOfDay, Timezone
from streamer.model.table_format import TableSettings

TopicName = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,200}$")]


def split_address(address: str) -> tuple[str, int]:
    host, _, port = address.strip().rpartition(":")
    if not host or "/" in host or "@" in host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise ValueError("an address is host:port, such as 127.0.0.1:9092")
    return host.strip("[]"), int(port)


def _address(address: str) -> str:
    split_address(address)
    return address


def _addresses(addresses: str) -> str:
    return ",".join(_address(address.strip()) for address in addresses.split(","))


def _is_private(parts: SplitResult, plain_scheme: str) -> bool:
    """Whether it is encrypted or on this machine, and holds no login that a message could show."""
    is_local = parts.scheme == plain_scheme and parts.hostname in ("127.0.0.1", "::1", "localhost")
    return (is_local or (parts.scheme == f"{plain_scheme}s" and bool(parts.hostname))) and "@" not in parts.netloc


def _token_url(url: str) -> str:
    if not _is_private(urlsplit(url), "http"):
        raise ValueError("the secret is sent there, so it is an https:// address, with no login in it")
    return url


def _stream_url(url: str) -> str:
    if not _is_private(parts := urlsplit(url), "ws") or parts.query or parts.port == 0:
        raise ValueError("the key is sent there, so it is a wss:// address, with no login or token in it")
    return url


def shard_of(index: str, shards: int) -> int:
    return zlib.crc32(index.encode()) % shards


class Shard(NamedTuple):
    """One of the parts that a book's indices are divided into. The default is the whole book."""

    number: int = 0
    among: int = 1

    def has(self, index: str) -> bool:
        return shard_of(index, self.among) == self.number


WHOLE_BOOK = Shard()


class Tls(Section):
    """Its presence turns TLS on. With no `ca_file`, the system's certificates are trusted."""

    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None


class Topics(Section):
    ticks: TopicName = "market.ticks"
    fx: TopicName = "market.fx"
    overrides: TopicName = "market.overrides"
    levels: TopicName = "index.levels"
    rejects: TopicName = "market.rejects"
    guard: TopicName = "market.guard"
    directory: TopicName = "index.directory"
    heartbeats: TopicName = "index.heartbeats"
    shards: TopicName = "streamer.shards"
    checkpoints: TopicName = "streamer.checkpoints"
    journal: TopicName = "streamer.journal"

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        """The service would read its own output as ticks, or a journal entry as a checkpoint."""
        roles: dict[str, str] = {}
        for role, name in self:
            if (first := roles.setdefault(name, role)) != role and (first, role) != ("ticks", "fx"):
                raise ValueError(f"{first} and {role} are both {name}; only ticks and fx may share a topic")
        return self


class OAuth(Section):
    """OAUTHBEARER asks `token_url` for its token, with `username` and `password` as the client's id and secret."""

    token_url: Annotated[str, AfterValidator(_token_url)] | None = None
    token_file: Path | None = None  # or from a file that something else keeps fresh
    scope: str | None = None
    extensions: dict[Annotated[str, Field(pattern=r"^[A-Za-z]+$")], Annotated[str, Field(pattern=r"^[!-~]+$")]] = {}


class KafkaSettings(Section):
    servers: Annotated[str, AfterValidator(_addresses)] = "127.0.0.1:9092"
    topics: Topics = Topics()
    group: TopicName = "streamer"
    partitions: Annotated[int, Field(ge=1, le=1000)] = 4
    replication: Annotated[int, Field(ge=1, le=10)] | None = None
    tls: Tls | None = None
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = "PLAIN"
    username: str | None = None
    password: SecretStr | None = None
    oauth: OAuth = OAuth()

    @model_validator(mode="after")
    def _whole_login(self) -> Self:
        if self.sasl_mechanism == "OAUTHBEARER" and not (
            self.oauth.token_file or (self.oauth.token_url and self.username)
        ):
            raise ValueError("OAUTHBEARER needs oauth.token_url with a username and password, or else oauth.token_file")
        if (self.username is None) != (self.password is None):
            raise ValueError("give both username and password (or STREAMER_KAFKA_PASSWORD), or neither")
        return self


class MqttSettings(Section):
    server: Annotated[str, AfterValidator(_address)] = "127.0.0.1:1883"
    client_id: Annotated[str, Field(pattern=r"^[A-Za-z0-9._:-]{1,100}$")] = "streamer"  # each connection adds to it
    tls: Tls | None = None
    username: str | None = None
    password: SecretStr | None = None


class VendorSettings(Section):
    """A vendor's websocket. Its key comes only from the environment."""

    url: Annotated[str, AfterValidator(_stream_url)] | None = None
    symbols: dict[str, Annotated[str, Field(pattern=r"^[^\s,*]{0,100}$")]] = {}  # the book's, and then the vendor's


class LedgerSettings(Section):
    url: SecretStr | None = None


class DailyFileSettings(Section):
    compression: Literal["none", "gzip"] = "none"


class OverrideSettings(Section):
    """With `from_feed`, whoever can send a tick can also override, and need not say who or why."""

    from_feed: bool = True


class FeedSettings(Section):
    format: str = "native"  # or a vendor's name, or a TOML description, from the book's folder


class GuardSettings(Section):
    enabled: bool = True
    band: Annotated[Positive, Field(lt=1)] = 0.15
    fx_band: Annotated[Positive, Field(lt=1)] = 0.05
    confirmations: Annotated[int, Field(ge=1, le=100)] = 2
    hard_limit: Annotated[Positive, Field(ge=2)] = 20.0


class ServiceSettings(Section):
    shards: Annotated[int, Field(ge=1, le=256)] = 1
    grace: Duration = timedelta(milliseconds=250)
    silence: Duration = timedelta(seconds=60)
    # Longer than a closing auction, which in Seoul takes the last ten minutes of regular hours.
    exchange_silence: Duration = timedelta(minutes=15)
    stall: Duration = timedelta(seconds=5)
    session_timeout: Duration = timedelta(seconds=8)
    firm_from: Annotated[float, Field(ge=0, le=1)] = 0.75
    fx_silence: Duration = timedelta(minutes=15)
    tolerance_bp: Annotated[float, Field(ge=0, allow_inf_nan=False)] = 10.0


class FixingSettings(Section):
    """When a fixing in the book was made, which decides whether it or a tick of the same day is the newer."""

    time: TimeOfDay = timedelta(hours=16)
    timezone: Timezone = "Europe/London"


class CalendarOverride(Section):
    """An operator's word on one day of one exchange. Times are the exchange's own."""

    exchange: str
    date: dt.date
    closed: bool = False
    open: TimeOfDay | None = None
    close: TimeOfDay | None = None

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        if self.closed == (self.open is not None or self.close is not None):
            raise ValueError("give either closed = true, or open, close or both")
        if self.open is not None and self.close is not None and self.open >= self.close:
            raise ValueError("open must come before close")
        return self


class CalendarSettings(Section):
    aliases: dict[str, str] = {}
    overrides: tuple[CalendarOverride, ...] = ()
    extend: dict[str, dt.date] = {}
    closing_auctions: bool = False
    # By exchange, how long after the calendar's close its auction has printed.
    auctions: dict[str, Annotated[Duration, Field(le=timedelta(hours=1))]] = {}


class Settings(Section):
    namespace: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{0,40}$")] = ""
    kafka: KafkaSettings = KafkaSettings()
    mqtt: MqttSettings = MqttSettings()
    alpaca: VendorSettings = VendorSettings()
    finnhub: VendorSettings = VendorSettings()
    massive: VendorSettings = VendorSettings()
    ledger: LedgerSettings = LedgerSettings()
    daily_files: DailyFileSettings = DailyFileSettings()
    feed: FeedSettings = FeedSettings()
    guard: GuardSettings = GuardSettings()
    overrides: OverrideSettings = OverrideSettings()
    service: ServiceSettings = ServiceSettings()
    calendars: CalendarSettings = CalendarSettings()
    fixings: FixingSettings = FixingSettings()
    tables: TableSettings = TableSettings()

    def kafka_name(self, name: str) -> str:
        """A topic, group or transactional id within the namespace."""
        return f"{self.namespace}.{name}" if self.namespace else name

    def mqtt_topic(self, topic: str) -> str:
        return f"{self.namespace}/{topic}" if self.namespace else topic

    @property
    def topics(self) -> Topics:
        """The Kafka topics by their full names."""
        return self.kafka.topics.model_copy(update={role: self.kafka_name(name) for role, name in self.kafka.topics})
