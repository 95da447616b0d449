"""When an index is closed, and how far back it may be restated."""

from streamer.model.fields import Section, TimeOfDay, Timezone


class ClosePolicy(Section):
    time: TimeOfDay | None = None
    timezone: Timezone | None = None


class RestatementPolicy(Section):
    approve_after_days: int | None = None
