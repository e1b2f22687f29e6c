"""Each stage of a table's play: learn what its series share, then spread them over threads."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from skhedge._aggregation.driver import Progress
from skhedge._aggregation.panel import intervals
from skhedge._aggregation.panel.residuals import Sample
from skhedge._aggregation.panel.series import Chunk
from skhedge._tables.kinds import Kind, Quantiles, Result
from skhedge._tables.panel import Pooled
from skhedge._tables.schedule import Schedule
from skhedge._tables.scores import central_intervals
from skhedge._typing import Floats

_CHUNK_CELLS = 160_000  # forecasts; few enough for the cache, enough to hide Python's overhead
_LEAST_MEMBERS = 8


@dataclass
class Runner:
    """With a `sample` it fills `pooled`. Without, that was learned elsewhere and is only read."""

    schedule: Schedule
    outcomes: Floats
    threads: int
    progress: Progress
    pooled: Pooled | None
    sample: Sample | None

    def combine(self, kind: Kind, with_weights: bool) -> Result:
        if self.pooled and self.sample:
            self.pooled.weights[type(kind)] = kind.learn_pooled(self.sample)
        pooled = self.pooled.weights[type(kind)] if self.pooled else None
        entries = len(kind.entries)
        targets = len(self.outcomes)
        shape = len(kind.models) * with_weights, entries if kind.weighs_each_entry else 1, targets
        result = Result(np.empty((entries, targets)), np.empty(shape))

        def fill(chunk: Chunk) -> None:
            values, weights = kind.play(chunk, pooled, with_weights)
            result.values[:, chunk.rows] = values.T
            if with_weights:
                result.weights[..., chunk.rows] = weights.T

        self._spread(fill, kind)
        return result

    def bands(self, kind: Kind, points: Floats, levels: Floats) -> Floats:
        """The intervals of `level`, as levels x targets."""
        decay = kind.settings.decay
        edges = np.empty((len(levels), len(points)))
        if self.pooled and (sample := self.sample):
            given = kind.stacked(sample.rows), points[sample.rows]
            self.pooled.bands = intervals.learn_bands(sample, *given, levels, decay)
        tables = self.pooled.bands if self.pooled else None

        def fill(chunk: Chunk) -> None:
            given = kind.stacked(chunk.rows), points[chunk.rows]
            edges[:, chunk.rows] = intervals.bands(chunk, *given, levels, decay, tables).T
            chunk.progress(chunk.timeline.length)

        self._spread(fill, kind)
        return edges

    def calibrate(self, kind: Quantiles, edges: Floats) -> None:
        """Make each central interval as wide as the panel's outcomes ask, in place.

        Both bounds move alike. A shift to one side would chase the waves that all series share.
        """
        assert self.pooled is not None
        widenings = self.pooled.widenings
        pairs = central_intervals(kind.levels).values()
        by_level = dict(zip(kind.levels, edges, strict=True))
        if sample := self.sample:
            decay = kind.settings.decay
            for low, high in pairs:
                bounds = by_level[low][sample.rows], by_level[high][sample.rows]
                widenings[low] = intervals.learn_widening(sample, *bounds, high - low, decay)

        def fill(chunk: Chunk) -> None:
            for low, high in (pair for pair in pairs if pair[0] in widenings):
                given = np.column_stack([by_level[low][chunk.rows], by_level[high][chunk.rows]])
                extra = intervals.widening_units(chunk, *given.T) * widenings[low][chunk.refits]
                widened = intervals.floored(chunk, given + extra[:, None] * [-1, 1], given)
                by_level[low][chunk.rows], by_level[high][chunk.rows] = widened.T

        self._spread(fill, kind)

    def _spread(self, fill: Callable[[Chunk], None], kind: Kind) -> None:
        """Call `fill` on chunks of whole series."""
        schedule = self.schedule
        pooled = self.pooled
        alike = kind.pooling == "complete"

        def work(series: range, progress: Progress) -> None:
            rows, timeline = schedule.rows_of(series)
            outcomes = np.require(self.outcomes[rows], requirements=["C", "W", "A"])
            refits = np.zeros(timeline.length, np.int64)
            if pooled:
                known = schedule.dates_known(rows, timeline, pooled.calendar, alike)
                refits = pooled.refits.searchsorted(known)
            fill(Chunk(rows, timeline, outcomes, refits, progress))

        cells = max(len(kind.models) * len(kind.entries), _LEAST_MEMBERS)
        spans = list(schedule.spans(max(_CHUNK_CELLS // cells, 1)))
        threads = self.threads if kind.settings.loss.function is None else 1
        _in_threads(work, spans, threads, self.progress)


def _in_threads(
    work: Callable[[range, Progress], None],
    parts: Sequence[range],
    threads: int,
    report: Progress,
) -> None:
    """They stop soon after Ctrl-C or a failure.

    `work` reports often on the rows that it has done, which is also where it is stopped.
    """
    stopped = threading.Event()
    lock = threading.Lock()

    def progress(done: int) -> None:
        if stopped.is_set():
            raise CancelledError
        with lock:
            report(done)

    if threads == 1 or len(parts) == 1:
        for part in parts:
            work(part, progress)
        return
    with ThreadPoolExecutor(threads) as pool:
        try:
            for _ in pool.map(lambda part: work(part, progress), parts):
                pass
        finally:
            stopped.set()
