"""When an index is closed, and how far back it may be restated."""

from typing import Annotated, Literal

from pydantic import Field

from streamer.model.fields import Positive, Section, TimeOfDay, Timezone


class ClosePolicy(Section):
    """When `eod --watch` closes a day. With no `time`, that is half an hour after the day has ended."""

    time: TimeOfDay | None = None
    timezone: Timezone | None = None


class RestatementPolicy(Section):
    """An error's age runs from its first day to the last closed day. With no limit, any age is corrected."""

    approve_after_days: Annotated[int, Field(ge=0, strict=True)] | None = None
    days: Literal["calendar", "business"] = "calendar"
    flag_above_bp: Positive | None = None
