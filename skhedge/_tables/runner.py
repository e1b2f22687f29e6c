"""Each stage of a table's play: learn what its series share, then spread them over threads."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from skhedge._aggregation.driver import Progress
from skhedge._aggregation.panel.intervals import bounds
from skhedge._aggregation.panel.new_items import PanelErrors, describe
from skhedge._aggregation.panel.pooling import PooledWeights
from skhedge._aggregation.panel.residuals import Sample
from skhedge._aggregation.panel.series import Chunk
from skhedge._aggregation.panel.widening import learn_widening, widened
from skhedge._tables.kinds import Kind, Quantiles, Result
from skhedge._tables.panel import Pooled
from skhedge._tables.schedule import Schedule
from skhedge._tables.scores import central_intervals
from skhedge._typing import Floats, Integers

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
    waits: bool = False  # to pool until there is a second series

    def combine(self, kind: Kind, with_weights: bool) -> Result:
        if self.pooled and self.sample:
            self.pooled.weights[type(kind)] = self._learn(kind, self.sample)
        pooled = self.pooled.weights[type(kind)] if self.pooled else None
        result = self._play(kind, pooled, with_weights)
        if (alone := self._alone).any():
            quiet = replace(self, progress=lambda rows: None)
            series = np.flatnonzero(alone[self.schedule.first_rows()])
            unpooled = quiet._play(kind.unpooled(), None, with_weights, series)
            for array, own in zip(result, unpooled, strict=True):
                array[..., alone] = own[..., alone]
        return result

    @cached_property
    def _alone(self) -> np.ndarray:
        """The rows that are not pooled, so that a series that starts later cannot change them."""
        dates = self.schedule.dates
        if not (self.waits and self.pooled):
            return np.zeros(len(dates), bool)
        start = self.pooled.second_start
        return np.ones(len(dates), bool) if start is None else np.asarray(dates < start)

    def bands(self, kind: Kind, points: Floats, levels: Floats) -> Floats:
        """The intervals of `level`, as levels x targets."""
        edges = np.empty((len(levels), len(points)))
        if self.pooled and (sample := self.sample):
            own = points[sample.rows]
            described = describe(kind.stacked(sample.rows), own, sample.timeline.ahead)
            self.pooled.errors = PanelErrors.of(sample.arrives, described, own, sample.outcomes)
        panel: Any = self.pooled and self.pooled.errors

        def fill(chunk: Chunk) -> None:
            forecasts, own = kind.stacked(chunk.rows), points[chunk.rows]
            timeline = chunk.timeline
            found = bounds(timeline, forecasts, own, chunk.outcomes, levels, kind.settings.decay)
            is_new = np.isnan(found[:, 0]) & ~np.isnan(own) & (chunk.checkpoints > 0)
            for checkpoint in np.unique(chunk.checkpoints[is_new]) if panel else ():
                new = is_new & (chunk.checkpoints == checkpoint)
                described = describe(forecasts[new], own[new], timeline.ahead[new])
                found[new] = panel.bounds(checkpoint, described, own[new], levels)
            edges[:, chunk.rows] = found.T
            chunk.progress(chunk.timeline.length)

        self._spread(fill, kind)
        return edges

    def calibrate(self, kind: Quantiles, edges: Floats) -> None:
        """Make each central interval as wide as the panel's outcomes ask, in place.

        Both bounds move alike. A shift to one side would chase the waves that all series share.
        """
        assert self.pooled is not None
        widenings = self.pooled.widenings
        unpooled = edges[:, self._alone]
        pairs = {
            (low, high): edges[[kind.levels.index(low), kind.levels.index(high)]].T
            for low, high in central_intervals(kind.levels).values()
        }
        if sample := self.sample:
            decay = kind.settings.decay
            for (low, high), given in pairs.items():
                widenings[low] = learn_widening(sample, given[sample.rows], high - low, decay)

        def fill(chunk: Chunk) -> None:
            for (low, high), given in pairs.items():
                if low in widenings:
                    wider = widened(chunk, given[chunk.rows], widenings[low])
                    edges[kind.levels.index(low), chunk.rows] = wider[:, 0]
                    edges[kind.levels.index(high), chunk.rows] = wider[:, 1]

        self._spread(fill, kind)
        edges[:, self._alone] = unpooled

    def _learn(self, kind: Kind, sample: Sample) -> PooledWeights:
        learned = kind.learn_pooled(sample)
        if kind.pooling == "complete":
            return learned
        # The fallback judges the results as they would have been issued, so the sample is played.
        rules = np.empty((len(self.outcomes), len(kind.entries), len(kind.fallback_start)))

        def fill(chunk: Chunk) -> None:
            rules[chunk.rows] = kind.uncorrected().rivals(chunk, learned)

        replace(self, progress=lambda rows: None)._spread(fill, kind, sample.series)
        return learned._replace(fallback=kind.learn_fallback(sample, rules[sample.rows]))

    def _play(
        self,
        kind: Kind,
        pooled: PooledWeights | None,
        with_weights: bool,
        series: Integers | None = None,
    ) -> Result:
        entries = len(kind.entries)
        targets = len(self.outcomes)
        shape = len(kind.models) * with_weights, entries if kind.weighs_each_entry else 1, targets
        result = Result(np.empty((entries, targets)), np.empty(shape))

        def fill(chunk: Chunk) -> None:
            values, weights = kind.play(chunk, pooled, with_weights)
            result.values[:, chunk.rows] = values.T
            if with_weights:
                result.weights[..., chunk.rows] = weights.T

        self._spread(fill, kind, series)
        return result

    def _spread(
        self, fill: Callable[[Chunk], None], kind: Kind, among: Integers | None = None
    ) -> None:
        """Call `fill` on chunks of whole series: all of them, or those `among` some."""
        schedule = self.schedule
        pooled = self.pooled
        is_complete = kind.pooling == "complete"

        def work(series: range | Integers, progress: Progress) -> None:
            rows, timeline = schedule.rows_of(series)
            outcomes = np.require(self.outcomes[rows], requirements=["C", "W", "A"])
            checkpoints = np.zeros(timeline.length, np.int64)
            if pooled:
                known = schedule.dates_known(rows, timeline, pooled.calendar, is_complete)
                checkpoints = pooled.checkpoints.searchsorted(known)
            fill(Chunk(rows, timeline, outcomes, checkpoints, progress))

        cells = max(len(kind.models) * len(kind.entries), _LEAST_MEMBERS)
        spans: list[Any] = list(schedule.spans(max(_CHUNK_CELLS // cells, 1)))
        if among is not None:
            parts = np.split(among, among.searchsorted([span.stop for span in spans]))
            spans = [part for part in parts if len(part)]
        threads = self.threads if kind.settings.loss.function is None else 1
        _in_threads(work, spans, threads, self.progress)


def _in_threads(
    work: Callable[[Any, Progress], None],
    parts: Sequence[Any],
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
