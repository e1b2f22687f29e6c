"""A panel's errors in units of their series' usual one, so that all series count alike."""

import numpy as np

from skhedge._aggregation.panel.sample import Sample
from skhedge._aggregation.round.scale import MOST
from skhedge._typing import Floats, Integers
from skhedge.losses._kernels import SQUARED
from skhedge.losses._loss import Loss

_LEAST_ERROR = 0.25  # a smaller one would weigh without bound under absolute loss


class ScaledResiduals:
    """Arrays are rows x levels x members, and there is a loss for each level."""

    def __init__(
        self, sample: Sample, forecasts: Floats, outcomes: Floats, losses: list[Loss]
    ) -> None:
        self._outcomes, self._losses, self.levels = outcomes, losses, len(losses)
        self.are_squared = all(loss.kind == SQUARED for loss in losses)
        self._errors = forecasts / 2 - outcomes[:, None, None] / 2  # halved, lest it overflow
        self._errors[np.isinf(self._errors)] = np.nan
        self._centres = _medians(self._errors)
        self._units = sample.usual(_mean_size(self._centres))[:, None, None]
        self.usable = (self._units[:, 0, 0] > 0) & ~np.isnan(self._centres).all(axis=(1, 2))
        if not self.are_squared:
            slopes = self._slopes(slice(None), self._centres)
            self._steepness = sample.usual(_mean_size(slopes))[:, None, None]
            self.usable &= self._steepness[:, 0, 0] > 0

    def scaled(self, rows: Integers, errors: Floats | None = None) -> Floats:
        """Clipped, so that a wild forecast or outcome counts for little. NaN where missing."""
        with np.errstate(over="ignore"):
            errors = (self._errors if errors is None else errors)[rows]
            scaled: Floats = (errors / self._units[rows]).clip(-MOST, MOST)
        return scaled

    def pulls(self, rows: Integers, errors: Floats) -> Floats:
        """The factor that gives the square of each of these scaled errors the loss's own slope."""
        if self.are_squared:
            return np.ones_like(errors)
        slopes = np.abs(self._slopes(rows, errors * self._units[rows]))
        with np.errstate(all="ignore"):
            slopes = np.minimum(slopes / self._steepness[rows], MOST * MOST)
            pulls = slopes / np.maximum(np.abs(errors), _LEAST_ERROR * np.minimum(slopes, 1))
        return np.where(slopes == 0, 1.0, pulls)

    def skill_sums(self, rows: Integers, errors: Floats) -> tuple[Floats, Floats]:
        """Each member's summed error and the median's, on what that member forecast."""
        both = np.dstack([errors, self.scaled(rows, self._centres)])
        sizes = self.pulls(rows, both) * both * both
        sizes = np.sqrt(sizes) if self.levels == 1 else sizes / self.levels
        typical = np.where(np.isnan(errors), 0.0, sizes[..., -1:])
        return np.nansum(sizes[..., :-1], axis=(0, 1)), typical.sum(axis=(0, 1))

    def _slopes(self, rows: Integers | slice, errors: Floats) -> Floats:
        slopes = np.full(errors.shape, np.nan)
        for level, loss in enumerate(self._losses):
            if (given := np.isfinite(errors[:, level])).any():
                outcomes = np.broadcast_to(self._outcomes[rows, None], given.shape)[given]
                forecasts = 2 * (outcomes / 2 + errors[:, level][given])
                slopes[:, level][given] = loss.values_and_slopes(outcomes, forecasts)[1]
        return slopes


def _medians(values: Floats) -> Floats:
    """Over the last axis, which is kept. NaN where all are."""
    ranked, last = np.sort(values, axis=2), (~np.isnan(values)).sum(axis=2, keepdims=True) - 1
    low, high = (np.take_along_axis(ranked, at, axis=2) for at in (last // 2, (last + 1) // 2))
    medians: Floats = low / 2 + high / 2
    return medians


def _mean_size(values: Floats) -> Floats:
    given = np.maximum((~np.isnan(values)).sum(axis=(1, 2)), 1)
    sizes: Floats = np.nansum(np.abs(values) / given[:, None, None], axis=(1, 2))
    return sizes
