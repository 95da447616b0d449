"""Reviews of a book's indices: their days, their outcome, and its entry into the book."""

from streamer.service.review.days import missing_composition

__all__ = ["missing_composition"]
