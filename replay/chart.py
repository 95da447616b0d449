"""Draws a replay's levels, in bounded memory however long it runs."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from streamer.book.writing import replacing
from streamer.model.levels import LevelBatch
from streamer.model.times import to_datetime

PLOT_SUFFIXES = (".png", ".svg")
MOST_LINES = 10
_MOST_POINTS = 20_000
# Levels further apart than this share an axis only as changes.
_COMPARABLE_RATIO = 1.25
_MOST_LABELS = 8


class Chart:
    """Boundaries are spaced evenly, as on a trading screen, so that nights and weekends take no room."""

    def __init__(self, tickers: Sequence[str]) -> None:
        self._lines: dict[str, list[tuple[int, float]]] = {ticker: [] for ticker in tickers[:MOST_LINES]}

    def add(self, batches: Sequence[LevelBatch]) -> None:
        for batch in batches:
            for ticker in self._lines.keys() & batch.tickers:
                points = self._lines[ticker]
                points.append((batch.ts_ns, float(batch.level[batch.tickers.index(ticker)])))
                if len(points) > _MOST_POINTS:
                    points[:] = _thinned(points)

    def save(self, path: Path) -> None:
        from matplotlib.figure import Figure

        lines = {ticker: points for ticker, points in self._lines.items() if points}
        times = np.unique([ts_ns for points in lines.values() for ts_ns, _ in points])
        starts = [points[0][1] for points in lines.values()]
        as_changes = bool(starts) and max(starts) > _COMPARABLE_RATIO * min(starts) > 0
        figure = Figure(figsize=(10, 5), layout="constrained")
        axes = figure.subplots()
        for points in lines.values():
            levels = np.array([level for _, level in points])
            places = times.searchsorted([ts_ns for ts_ns, _ in points])
            axes.plot(
                places, (levels / levels[0] - 1) * 100 if as_changes else levels, linewidth=1, drawstyle="steps-post"
            )
        if lines:
            places = np.unique(np.linspace(0, len(times) - 1, _MOST_LABELS).astype(int))
            axes.set_xticks(places, [f"{to_datetime(ts_ns):%H:%M:%S\n%Y-%m-%d}" for ts_ns in times[places].tolist()])
            axes.legend(axes.lines, list(lines), frameon=False)
        axes.set(xlabel="UTC", ylabel="Change, %" if as_changes else "Level")
        axes.ticklabel_format(axis="y", useOffset=False, style="plain")
        axes.grid(alpha=0.3)
        with replacing(path) as scratch:
            figure.savefig(scratch, format=path.suffix.lower()[1:], dpi=120)


def _thinned(points: list[tuple[int, float]]) -> list[tuple[int, float]]:
    """The first and last point, and the high and low of each of some equal stretches of time."""
    step_ns = (points[-1][0] - points[0][0]) // (_MOST_POINTS // 4) + 1
    stretches: dict[int, list[tuple[float, int]]] = {}
    for ts_ns, level in points:
        stretches.setdefault(ts_ns // step_ns, []).append((level, ts_ns))
    extremes = {(ts_ns, level) for each in stretches.values() for level, ts_ns in (min(each), max(each))}
    return sorted(extremes | {points[0], points[-1]})
