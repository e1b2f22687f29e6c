"""One object per kind of forecast. It owns the encoding, the errors, the play and the columns."""

import copy
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np

from skhedge._aggregation.panel.pooling import (
    FALLBACK_START_OF_QUANTILES,
    POOLED_FALLBACK_START,
    PooledWeights,
    fixed_ridge,
    learn_skills,
    learn_weights,
    mix_completely,
    ridge_for_points,
    ridge_for_quantiles,
)
from skhedge._aggregation.panel.residuals import ClassResiduals, Residuals, Sample, medians
from skhedge._aggregation.panel.series import (
    Chunk,
    Combined,
    blend_quantiles,
    corrected,
    play_rounds,
    with_plain_rules,
)
from skhedge._aggregation.panel.widening import floored
from skhedge._aggregation.settings import Settings
from skhedge._kernels.numerics import SAME
from skhedge._tables.reading.reading import Columns, Forecasts
from skhedge._typing import Floats, Integers
from skhedge.losses import Pinball


class Result(NamedTuple):
    values: Floats  # entries x targets
    weights: Floats  # models x entries x targets, or x 1 x if the entries share them; may be empty


class Kind(ABC):
    """`entries` has the models' columns for each entry: the point, a level or a class."""

    weighs_each_entry = False
    fallback_start = POOLED_FALLBACK_START

    def __init__(
        self, entries: list[Columns], settings: Settings, prior: dict[Any, float], pooling: str
    ) -> None:
        self.entries = entries
        self.settings = settings
        self.pooling = pooling
        self.models = [model for model in prior if any(model in each for each in entries)]
        if pooling != "none":  # all partitions of a long table must agree on the order
            self.models.sort(key=str)
        self.prior = np.array([prior[model] for model in self.models])

    def uncorrected(self) -> Self:
        twin = copy.copy(self)
        twin.settings = self.settings.changed(correct=False)
        return twin

    def unpooled(self) -> Self:
        twin = copy.copy(self)
        twin.pooling = "none"
        return twin

    @property
    def passes(self) -> int:
        """How often `play` reports on each row."""
        return 1 + (self.pooling == "complete" and self.settings.correct)

    def stacked(self, rows: Integers | slice) -> Floats:
        """Rows x entries x models."""
        given = [
            [each[model][rows] if model in each else None for model in self.models]
            for each in self.entries
        ]
        length = next(len(values) for each in given for values in each if values is not None)
        forecasts = np.empty((length, len(given), len(self.models)))
        for place, columns in enumerate(given):
            for k, values in enumerate(columns):
                forecasts[:, place, k] = np.nan if values is None else values
        return forecasts

    def learn_pooled(self, sample: Sample) -> PooledWeights:
        decay = self.settings.decay
        partial = self.pooling == "partial"
        residuals = self.residuals(sample, self.stacked(sample.rows))
        if partial and self.weighs_each_entry:
            return learn_skills(sample, residuals, decay)
        ridge = ridge_for_points if partial else fixed_ridge
        return learn_weights(sample, residuals, self.prior, decay, partial, ridge)

    def learn_fallback(self, sample: Sample, rules: Floats) -> Floats:
        """The panel's shares of the sample's `rivals`."""
        start = np.array([*self.fallback_start.values()])
        rules[np.isnan(rules[..., 0])] = np.nan
        residuals = self.residuals(sample, rules)
        ridge = ridge_for_quantiles if self.weighs_each_entry else ridge_for_points
        learned = learn_weights(sample, residuals, start, self.settings.decay, False, ridge)
        learned.fallback[learned.joined[:, 0], : len(start)] = learned.weights[learned.joined[:, 0]]
        return learned.fallback

    def rivals(self, chunk: Chunk, pooled: PooledWeights) -> Floats:
        """Rows x entries x rules: the results, and then the plain rules."""
        return with_plain_rules(self.settings, self.prior, self.stacked(chunk.rows), chunk, pooled)

    @abstractmethod
    def residuals(self, sample: Sample, forecasts: Floats) -> Residuals: ...

    def play(self, chunk: Chunk, pooled: PooledWeights | None, with_weights: bool) -> Combined:
        if self.pooling != "complete":
            forecasts = self.stacked(chunk.rows)
            return play_rounds(self.settings, self.prior, forecasts, chunk, pooled, with_weights)
        values, weights = self._mixed_completely(chunk, pooled)
        values = corrected(self.settings, values, chunk) if self.settings.correct else values
        return Combined(values, weights[:, :1])

    def reports(self, result: Result, names: list[Any]) -> list[Floats]:
        """What `weights=True` writes, each as entries x targets: the weights of these models, and
        with `correct` the rest of the combination."""
        if not len(result.weights):
            return []
        weights = np.broadcast_to(result.weights, (len(self.models), *result.values.shape))
        by_model = dict(zip(self.models, weights, strict=True))
        reports = [by_model[name] for name in names]
        if self.settings.correct:
            rest = result.values.copy()
            for place, columns in enumerate(self.entries):
                for model, values in columns.items():
                    rest[place] -= by_model[model][place] * np.where(np.isfinite(values), values, 0)
            reports.append(rest * (np.abs(rest) > SAME * np.abs(result.values)))
        return reports

    def _mixed_completely(self, chunk: Chunk, pooled: PooledWeights | None) -> Combined:
        assert pooled is not None
        mixed = Combined(
            *mix_completely(pooled, chunk.checkpoints, self.stacked(chunk.rows), self.prior)
        )
        chunk.progress(len(mixed.values))
        return mixed


class Points(Kind):
    def __init__(self, points: Columns, *options: Any) -> None:
        super().__init__([points], *options)

    def residuals(self, sample: Sample, forecasts: Floats) -> Residuals:
        return Residuals(sample, forecasts, [self.settings.loss])


class Classes(Kind):
    """Probabilities, with one weight per model for all classes. An event has two."""

    def __init__(self, grids: Columns, *options: Any) -> None:
        by_class = zip(*grids.values(), strict=True)
        super().__init__([dict(zip(grids, each, strict=True)) for each in by_class], *options)

    def residuals(self, sample: Sample, forecasts: Floats) -> Residuals:
        return ClassResiduals(sample, forecasts, self.settings.loss)


class Quantiles(Kind):
    """The levels that `play` gives may cross, until they are `put_in_order`."""

    weighs_each_entry = True
    fallback_start = FALLBACK_START_OF_QUANTILES

    def __init__(
        self, forecasts: Forecasts, settings: Settings, prior: dict[Any, float], pooling: str
    ) -> None:
        super().__init__(list(forecasts.quantiles.values()), settings, prior, pooling)
        self.levels = list(forecasts.quantiles)
        self._points = forecasts.points
        self._by_level = [settings.changed(loss=Pinball(q), correct=False) for q in self.levels]

    @property
    def _shifts(self) -> bool:
        return self.settings.correct and self.pooling == "none"  # a panel widens intervals instead

    @property
    def passes(self) -> int:
        levels = len(self.levels)
        return (1 if self.settings.mode == "blend" else levels) + levels * self._shifts

    def rivals(self, chunk: Chunk, pooled: PooledWeights) -> Floats:
        forecasts = self.stacked(chunk.rows)
        median = medians(np.where(np.isfinite(forecasts) & (self.prior > 0), forecasts, np.nan))
        return np.dstack([self.play(chunk, pooled, False).values, median])

    def residuals(self, sample: Sample, forecasts: Floats) -> Residuals:
        return Residuals(sample, forecasts, [each.loss for each in self._by_level])

    def play(self, chunk: Chunk, pooled: PooledWeights | None, with_weights: bool) -> Combined:
        if self.pooling == "complete":
            return self._mixed_completely(chunk, pooled)
        forecasts = self.stacked(chunk.rows)
        levels = np.array(self.levels)
        decay = self.settings.decay
        if self.settings.mode == "blend":
            played = blend_quantiles(
                levels, self.prior, decay, forecasts, chunk, pooled, with_weights
            )
        else:
            each_alone = [
                play_rounds(
                    settings, self.prior, forecasts[:, [c]].copy(), chunk, None, with_weights
                )
                for c, settings in enumerate(self._by_level)
            ]
            played = Combined(*(np.hstack(parts) for parts in zip(*each_alone, strict=True)))
        if self._shifts:
            for c, settings in enumerate(self._by_level):
                edge = played.values[:, [c]]
                played.values[:, [c]] = floored(chunk, corrected(settings, edge, chunk), edge)
        return played

    def put_in_order(self, result: Result, point: Floats | None) -> None:
        """In place. Where every model's bound is on the proper side of its point, so is ours."""
        values = result.values
        before = result.values.copy()
        for edge, level, own in zip(values, self.levels, self.entries, strict=True):
            pairs = [(own[model], self._points[model]) for model in own if model in self._points]
            if point is not None and pairs and level != 0.5:
                wrong_side = np.greater if level < 0.5 else np.less
                excused = np.any([wrong_side(*pair) for pair in pairs], axis=0)
                excused |= ~np.any([np.isfinite(a) & np.isfinite(b) for a, b in pairs], axis=0)
                np.copyto(edge, point, where=wrong_side(edge, point) & ~excused)
        given = ~np.isnan(values.T)
        in_order = np.sort(values.T, axis=1)
        values.T[given] = in_order[~np.isnan(in_order)]  # missing levels keep their place
        if len(result.weights) and not self.settings.correct:
            for c in range(len(values)):
                self._follow_sorting(result.weights[:, c], c, before[c], values[c])

    def _follow_sorting(self, weights: Floats, entry: int, before: Floats, after: Floats) -> None:
        """Where sorting moved a value, move weight to the nearest forecast that lies that far."""
        rows = np.flatnonzero(np.abs(after - before) > 0)
        reach = (self.stacked(rows)[:, entry].T - before[rows]) / (after - before)[rows]
        reach[~(reach >= 1)] = np.inf  # if none does, the weights stay those before sorting
        nearest = np.arange(len(weights))[:, None] == reach.argmin(axis=0)
        weights[:, rows] += (nearest - weights[:, rows]) / reach.min(axis=0)
