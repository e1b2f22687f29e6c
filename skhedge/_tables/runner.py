"""Plays the forecasts of a table, in chunks of whole series that are spread over threads."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from skhedge._aggregation.driver import Progress
from skhedge._aggregation.panel.points import combine_points
from skhedge._aggregation.panel.pooling import PanelWeights, learn_weights, mix_alike
from skhedge._aggregation.panel.quantiles import blend_quantiles
from skhedge._aggregation.panel.residuals import ScaledResiduals
from skhedge._aggregation.panel.sample import Sample
from skhedge._aggregation.settings import Settings
from skhedge._tables.panel import Panel
from skhedge._tables.schedule import Chunk, Schedule
from skhedge._typing import Floats
from skhedge.losses import Pinball
from skhedge.losses._loss import Loss, as_loss

_CHUNK_CELLS = 160_000  # forecasts; few enough for the cache, enough to hide Python's overhead
_LEAST_MEMBERS = 8
Columns = dict[Any, Floats]  # by model
_Part = TypeVar("_Part")


class Combined(NamedTuple):
    """Each array is per target, or levels x targets."""

    values: Floats
    weights: Columns  # if asked for
    corrections: Floats | None = None


@dataclass
class Runner:
    schedule: Schedule
    outcomes: Floats
    threads: int
    progress: Progress
    pooling: str = "none"
    pool: Panel | None = None

    def points(
        self, settings: Settings, columns: Columns, prior: dict[Any, float], weights: bool
    ) -> Combined:
        models, shares = list(columns), np.array([prior[model] for model in columns])
        panel = self._panel("points", settings, [columns], prior, models, [settings.loss])
        if self.pooling == "complete":
            values, used, _ = self._alike([columns], models, shares, panel, weights)
            mixed = Combined(values[0], {model: each[0] for model, each in used.items()})
            if not settings.correct:
                return mixed
            corrected = self.corrected(settings, settings.arguments["loss"], mixed.values)
            return Combined(corrected, mixed.weights, corrected - mixed.values if weights else None)

        def work(chunk: Chunk, progress: Progress) -> Floats:
            forecasts, shared = _stacked([columns], models, chunk), self._advice(panel, chunk)
            outcomes = self._outcomes(chunk)
            return combine_points(
                settings, shares, forecasts, outcomes, chunk.timeline, shared, weights, progress
            )

        shape = (1 + (len(models) + settings.correct) * weights,)
        result = self.spread(
            work, shape, len(models), one_thread=settings.loss.function is not None
        )
        by_model = dict(zip(models, result[1:], strict=False))
        return Combined(result[0], by_model, result[-1] if weights and settings.correct else None)

    def quantiles(
        self,
        settings: Settings,
        columns: dict[float, Columns],
        prior: dict[Any, float],
        weights: bool,
    ) -> Combined:
        """In "blend" mode. The levels may still cross."""
        levels, by_level = np.array(list(columns)), list(columns.values())
        models = [model for model in prior if any(model in each for each in by_level)]
        shares = np.array([prior[model] for model in models])
        losses = [as_loss(Pinball(level), classifies=False) for level in columns]
        panel = self._panel("quantiles", settings, by_level, prior, models, losses)
        if self.pooling == "complete":
            return self._alike(by_level, models, shares, panel, weights)

        def work(chunk: Chunk, progress: Progress) -> Floats:
            forecasts, shared = _stacked(by_level, models, chunk), self._advice(panel, chunk)
            outcomes = self._outcomes(chunk)
            return blend_quantiles(
                levels,
                shares,
                settings.decay,
                forecasts,
                outcomes,
                chunk.timeline,
                shared,
                weights,
                progress,
            )

        return self._spread_levels(work, models, len(levels), weights)

    def corrected(self, settings: Settings, loss: Any, values: Floats) -> Floats:
        """One column, shifted by each series and step for itself."""
        alone = Settings("ftl", loss, "expert", settings.arguments["half_life"], False, True)
        return (
            replace(self, pooling="none", pool=None)
            .points(alone, {0: values}, {0: 1.0}, False)
            .values
        )

    def spread(
        self,
        work: Callable[[Chunk, Progress], Floats],
        shape: tuple[int, ...],
        cells: int,
        one_thread: bool = False,
    ) -> Floats:
        """`work` gives that shape for each row of a chunk, which takes so many cells."""
        result = np.empty((*shape, len(self.outcomes)))

        def fill(series: range, progress: Progress) -> None:
            chunk = self.schedule.chunk(series)
            result[..., chunk.rows] = work(chunk, progress)

        spans = list(self.schedule.spans(max(_CHUNK_CELLS // max(cells, _LEAST_MEMBERS), 1)))
        in_threads(fill, spans, 1 if one_thread else self.threads, self.progress)
        return result

    def _outcomes(self, chunk: Chunk) -> Floats:
        return np.require(self.outcomes[chunk.rows], requirements=["C", "W", "A"])

    def _panel(
        self,
        name: str,
        settings: Settings,
        by_level: list[Columns],
        prior: dict[Any, float],
        models: list[Any],
        losses: list[Loss],
    ) -> PanelWeights | None:
        """What the panel has learned of these models. Other partitions may have others."""
        if self.pool is None:
            return None

        def learn(sample: Sample, chunk: Chunk) -> tuple[list[Any], PanelWeights]:
            names = sorted(models, key=str)
            shares, partial = np.array([prior[name] for name in names]), self.pooling == "partial"
            forecasts, outcomes = _stacked(by_level, names, chunk), self._outcomes(chunk)
            misses = ScaledResiduals(sample, forecasts, outcomes, losses)
            return names, learn_weights(sample, misses, shares, settings.decay, partial)

        nothing = PanelWeights(np.zeros((self.pool.dates, 1)), np.ones((self.pool.dates, 0)))
        names, learned = self.pool.parameter(name, learn) or ([], nothing)
        places = pd.Index(names, tupleize_cols=False).get_indexer(
            pd.Index(models, tupleize_cols=False)
        )
        skills = np.pad(learned.skills, [(0, 0), (0, 1)], constant_values=1)[:, places]
        return PanelWeights(
            learned.weights[:, [*places, -1]] * [*(places >= 0), True],
            skills * [prior[model] for model in models],
        )

    def _advice(self, panel: PanelWeights | None, chunk: Chunk) -> Floats | None:
        if panel is None or self.pool is None:
            return None
        dates = self.pool.dates_known(chunk)[chunk.timeline.windows[:-1]]
        return np.hstack([panel.weights[dates], panel.skills[dates]])

    def _alike(
        self, by_level: list[Columns], models: list[Any], shares: Floats, panel: Any, weights: bool
    ) -> Combined:
        """Complete pooling."""

        def work(chunk: Chunk, progress: Progress) -> Floats:
            assert self.pool is not None
            forecasts, dates = _stacked(by_level, models, chunk), self.pool.dates_known(chunk)
            mixed, used = mix_alike(panel.weights[dates, None, :-1], forecasts, shares)
            progress(len(mixed))
            return np.dstack([mixed, used]).T if weights else mixed.T[None]

        return self._spread_levels(work, models, len(by_level), weights)

    def _spread_levels(
        self,
        work: Callable[[Chunk, Progress], Floats],
        models: list[Any],
        levels: int,
        weights: bool,
    ) -> Combined:
        """`work` gives the combination, and if asked each model's weight, each as levels x rows."""
        result = self.spread(work, (1 + len(models) * weights, levels), len(models) * levels)
        return Combined(result[0], dict(zip(models, result[1:], strict=False)))


def _stacked(by_level: list[Columns], models: list[Any], chunk: Chunk) -> Floats:
    """Rows x levels x models."""
    forecasts = np.empty((chunk.timeline.length, len(by_level), len(models)))
    for place, columns in enumerate(by_level):
        for k, model in enumerate(models):
            forecasts[:, place, k] = columns[model][chunk.rows] if model in columns else np.nan
    return forecasts


def in_threads(
    work: Callable[[_Part, Progress], None],
    parts: Sequence[_Part],
    threads: int,
    report: Progress,
) -> None:
    """`work` reports often on the rows that it has done, which is also where it is stopped."""
    stopped, lock = threading.Event(), threading.Lock()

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
