"""Checkpoints and the journal. The journal lists every call made on the engine, so any level can be rebuilt.

A keyframe holds a checkpoint, the engine's setup, its whole opening and the feed's format. It is written at each start
and each midnight UTC. Each later entry holds calls: `["step", through_ns, reasons, cuts]`, `["open", opening]`, or
`["learn", schemas]` for what a registry gave. The setup says which rules the engine ran by.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from streamer.engine.core import Engine
from streamer.engine.inputs import Opening, Tree
from streamer.feed.formats.checkpoint import pack
from streamer.feed.transport import Partition
from streamer.service.live.inbox import ResumePoint

KEYFRAME, CALLS = "keyframe", "calls"


@dataclass(frozen=True)
class Checkpoint:
    """All that a loop needs to carry on after a restart."""

    engine: Tree
    resume_points: Mapping[Partition, ResumePoint]
    on_wall: bool
    era_ns: int  # the start of the earliest base date
    live_since_ns: int | None  # when the service first started; none while the event clock awaits its first events
    doubt_until_ns: int
    overrides: Tree
    from_feed: bool  # whether overrides were taken from the feed's topics
    shards: int | None  # how many there were; checkpoint 1 does not say
    feed: Tree = field(default_factory=dict)  # what the decoder remembers
    unrecorded: Tree = field(default_factory=dict)  # the feed's prices that wait for the ledger

    def to_tree(self) -> Tree:
        """These keys are a stored format."""
        return {
            "engine": self.engine,
            "marks": [[*partition, *point] for partition, point in self.resume_points.items()],
            "on_wall": self.on_wall,
            "era_ns": self.era_ns,
            "live_since_ns": self.live_since_ns or 0,
            "doubt_until_ns": self.doubt_until_ns,
            "overrides": self.overrides,
            "from_feed": self.from_feed,
            "shards": self.shards,
            "feed": self.feed,
            "unrecorded": self.unrecorded,
        }

    @staticmethod
    def from_tree(tree: Tree) -> "Checkpoint":
        return Checkpoint(
            engine=tree["engine"],
            resume_points={Partition(*row[:-3]): ResumePoint(*row[-3:]) for row in tree["marks"]},
            on_wall=tree["on_wall"],
            era_ns=tree["era_ns"],
            live_since_ns=tree["live_since_ns"] or None,
            doubt_until_ns=tree["doubt_until_ns"],
            overrides=tree.get("overrides", {}),
            from_feed=tree.get("from_feed", True),
            shards=tree.get("shards"),
            feed=tree.get("feed", {}),
            unrecorded=tree.get("unrecorded", {}),
        )


class Journal:
    """The entries since the last commit, each with a label: its kind and the engine's time."""

    def __init__(self) -> None:
        self._entries: list[tuple[str, bytes]] = []
        self._calls: list[object] = []
        self._time_ns = 0

    def step(self, through_ns: int, reasons: int, resume_points: Mapping[Partition, ResumePoint]) -> None:
        self._calls.append(["step", through_ns, int(reasons), [point.cut for point in resume_points.values()]])
        self._time_ns = through_ns

    def open(self, opening: Opening) -> None:
        self._calls.append(["open", opening.to_tree()])

    def learn(self, learned: Tree) -> None:
        if learned:
            self._calls.append(["learn", learned])

    def keyframe(self, engine: Engine, checkpoint: Checkpoint, feed_rules: Tree) -> None:
        self._flush()
        opening, self._time_ns = engine.current_opening(), engine.time_ns
        tree = {
            "checkpoint": checkpoint.to_tree(),
            "universe": vars(engine.setup),
            "book": opening and opening.to_tree(),
            "feed": feed_rules,
        }
        self._entries.append((f"{KEYFRAME}/{engine.time_ns}", pack(tree)))

    def take(self) -> list[tuple[str, bytes]]:
        self._flush()
        entries, self._entries = self._entries, []
        return entries

    def _flush(self) -> None:
        if self._calls:
            self._entries.append((f"{CALLS}/{self._time_ns}", pack({"calls": self._calls})))
            self._calls = []
