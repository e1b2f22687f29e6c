"""A panel's errors as pooling learns from them. Arrays are rows x entries x members."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skhedge._aggregation.blend.trimming import Ranking
from skhedge._aggregation.panel.timeline import Timeline
from skhedge._aggregation.round.correction import LEAST_CHANCE
from skhedge._aggregation.round.scale import MEMORY, MOST, PanelScale
from skhedge._kernels.compile import EntryPoint
from skhedge._kernels.fields import PerMember
from skhedge._kernels.state import State
from skhedge._typing import Floats, Integers
from skhedge.losses._kernels import LOG, SQUARED
from skhedge.losses._loss import Loss

_FARTHEST = 0.7  # a member's distance from the centre, as a part of the limit on the centre's error
_UNIT_OF_PROBABILITIES = 0.7
_LEAST_ERROR = 0.25  # a smaller one would weigh without bound under absolute loss


class Sample(NamedTuple):
    """The series that a panel learns from. It learns a row per checkpoint, after a blank one."""

    series: Integers
    rows: Integers | slice  # their positions among the table's targets
    timeline: Timeline
    outcomes: Floats
    checkpoints: Integers  # for each row, the latest checkpoint that it may use
    arrives: Integers  # and the first that knows its outcome
    length: int  # of checkpoints, with the row before any

    def by_checkpoint(self, usable: np.ndarray) -> Iterator[tuple[int, Integers]]:
        """Each checkpoint that is the first to know some usable rows, and those rows."""
        rows = np.flatnonzero(usable & (self.arrives < self.length))
        rows = rows[np.argsort(self.arrives[rows], kind="stable")]
        checkpoints, firsts = np.unique(self.arrives[rows], return_index=True)
        return zip(checkpoints.tolist(), np.split(rows, firsts[1:]), strict=False)


class Residuals:
    """Those of numbers, each divided by its series' error scale so that all series count alike."""

    def __init__(self, sample: Sample, forecasts: Floats, losses: list[Loss]) -> None:
        """There is a loss for each entry."""
        self._outcomes = sample.outcomes
        self._losses = losses
        self.are_squared = all(loss.kind == SQUARED for loss in losses)
        errors = forecasts / 2 - sample.outcomes[:, None, None] / 2  # halved, lest it overflow
        errors[np.isinf(errors)] = np.nan
        centres = medians(errors)
        self.per_entry = 1 / np.maximum((~np.isnan(centres)).sum(axis=1, keepdims=True), 1)
        self._units, limits, self.rescalings = self._scales(sample, centres)
        with np.errstate(all="ignore"):
            # Clipped together, all members would look alike in a spike.
            self.centres = centres.clip(-limits, limits) / self._units
            distances = errors - centres
            farthest = _FARTHEST * limits
            # A sliver of a clipped member would seem to cancel a bias, so it errs with the centre.
            wild = (np.abs(distances) > 2 * limits) & (np.abs(errors) > np.abs(centres))
            distances = np.where(wild & (centres != 0), np.copysign(farthest, centres), distances)
            self.errors = self.centres + distances.clip(-farthest, farthest) / self._units
        self.usable = (self._units[:, 0, 0] > 0) & ~np.isnan(centres).all(axis=(1, 2))
        if not self.are_squared:
            self._steepness = self._scales(sample, self._slopes(slice(None), centres))[0]
            self.usable &= self._steepness[:, 0, 0] > 0

    def pulls(self, rows: Integers, errors: Floats) -> Floats:
        """The factor that gives the square of each of these errors the loss's own slope."""
        if self.are_squared:
            return np.broadcast_to(self.per_entry[rows], errors.shape)
        slopes = np.abs(self._slopes(rows, errors * self._units[rows]))
        with np.errstate(all="ignore"):
            slopes = np.minimum(slopes / self._steepness[rows], MOST * MOST)
            pulls = slopes / np.maximum(np.abs(errors), _LEAST_ERROR * np.minimum(slopes, 1))
        return np.where(slopes == 0, 1.0, pulls) * self.per_entry[rows]

    def losses(self, rows: Integers, errors: Floats) -> Floats:
        return self.pulls(rows, errors) * errors * errors

    def trimmed_means(self, errors: Floats, prior: Floats, skills: Floats) -> Floats:
        """The error of the trimmed mean by these skills, which are rows x members."""
        means = np.empty((len(errors), 1, 1))
        _trimmed_means.version()(_Trimmer(errors.shape[2]), errors, prior * skills, means)
        return means

    def _scales(self, sample: Sample, values: Floats) -> tuple[Floats, Floats, Floats]:
        sizes = np.nansum(np.abs(values) * self.per_entry, axis=(1, 2))
        units, limits, rescalings = sample.timeline.running(
            PanelScale(1), MEMORY, sizes, sample.arrives
        )
        limits = np.minimum(limits, 2 * MOST * units)
        return units[:, None, None], limits[:, None, None], rescalings

    def _slopes(self, rows: Integers | slice, errors: Floats) -> Floats:
        slopes = np.full(errors.shape, np.nan)
        for entry, loss in enumerate(self._losses):
            if (given := np.isfinite(errors[:, entry])).any():
                outcomes = np.broadcast_to(self._outcomes[rows, None], given.shape)[given]
                forecasts = 2 * (outcomes / 2 + errors[:, entry][given])
                slopes[:, entry][given] = loss.values_and_slopes(outcomes, forecasts)[1]
        return slopes


class ClassResiduals(Residuals):
    """Probabilities share one unit and cannot be wild, so nothing is scaled, clipped or trimmed."""

    def __init__(self, sample: Sample, forecasts: Floats, loss: Loss) -> None:
        self._targets = (sample.outcomes[:, None] == np.arange(forecasts.shape[1]))[..., None]
        self.errors = (forecasts - self._targets) / _UNIT_OF_PROBABILITIES
        given = (~np.isnan(forecasts[:, :1])).sum(axis=2, keepdims=True)
        self.centres = np.nansum(self.errors, axis=2, keepdims=True) / np.maximum(given, 1)
        self.usable = ~np.isnan(sample.outcomes) & (given[:, 0, 0] > 0)
        self.rescalings = np.ones(len(forecasts))
        self.are_squared = loss.kind != LOG

    def pulls(self, rows: Integers, errors: Floats) -> Floats:
        """Pearson's statistic has the slope of the log loss."""
        if self.are_squared:
            return np.ones(errors.shape)
        return 0.5 / np.maximum(errors * _UNIT_OF_PROBABILITIES + self._targets[rows], LEAST_CHANCE)

    def losses(self, rows: Integers, errors: Floats) -> Floats:
        return errors * errors

    def trimmed_means(self, errors: Floats, prior: Floats, skills: Floats) -> Floats:
        weights = np.where(np.isnan(errors[:, :1]), 0.0, prior * skills[:, None] ** 2)
        weights /= weights.sum(axis=2, keepdims=True)
        return np.nansum(errors * weights, axis=2, keepdims=True)


def medians(values: Floats) -> Floats:
    """Over the last axis, which is kept. NaN where all are."""
    ranked = np.sort(values, axis=-1)
    last = (~np.isnan(values)).sum(axis=-1, keepdims=True) - 1
    low, high = (np.take_along_axis(ranked, at, axis=-1) for at in (last // 2, (last + 1) // 2))
    found: Floats = low / 2 + high / 2
    return found


class _Trimmer(State):
    ranking: Ranking
    present: PerMember
    values: PerMember
    kept: PerMember


@EntryPoint
def _trimmed_means(state: _Trimmer, errors: Floats, skills: Floats, means: Floats) -> None:
    for t in range(len(errors)):
        for k in range(state.size):
            here = not math.isnan(errors[t, 0, k])
            state.present[k] = 1.0 if here else 0.0
            state.values[k] = errors[t, 0, k] if here else 0.0
        state.ranking.fill(state.values, state.present)
        state.ranking.trimmed_mean(skills[t], 0.0, state.kept)
        means[t, 0, 0] = 0.0
        for k in range(state.size):
            means[t, 0, 0] += state.kept[k] * state.values[k]
