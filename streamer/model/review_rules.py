"""The `[review]` table of a definition: schedule, selection and weighting."""

from streamer.model.fields import Section


class ReviewRules(Section):
    """The rules by which an index chooses and weights its members."""
