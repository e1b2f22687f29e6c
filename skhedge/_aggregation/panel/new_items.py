"""Intervals for a series that has had no outcome yet, from the errors of the other series."""

from typing import NamedTuple

import numpy as np

from skhedge._aggregation.panel.residuals import medians
from skhedge._aggregation.round.interval import OFFSET, POWERS
from skhedge._aggregation.round.stacking import RIDGE
from skhedge._typing import Floats, Integers

_LEAST_ERRORS = 20
_LATEST_ERRORS = 2000  # at least; those of one checkpoint are taken together
_SMALL = 0.1  # the quantile of the errors that sets the offset, since series differ in size


def describe(forecasts: Floats, points: Floats, ahead: Integers) -> Floats:
    """Each row's spread, size and step."""
    with np.errstate(all="ignore"):
        distances = np.abs(forecasts[:, 0] - points[:, None])
    spreads = medians(np.where(np.isfinite(distances), distances, np.nan))[:, 0]
    return np.column_stack([spreads, np.abs(points), ahead + 1.0])


class PanelErrors(NamedTuple):
    """Rows with an outcome, in the order of the checkpoints that first knew them."""

    arrives: Integers
    rows: Floats  # as `describe` gives them
    errors: Floats
    outcomes: Floats

    @classmethod
    def of(cls, arrives: Integers, rows: Floats, points: Floats, outcomes: Floats) -> "PanelErrors":
        with np.errstate(all="ignore"):
            errors = outcomes - points
            # A discontinued item, on which all agree and are right, says nothing of a new one.
            used = np.flatnonzero(np.isfinite(errors) & (np.abs(errors) + rows[:, 0] > 0))
        used = used[np.argsort(arrives[used], kind="stable")]
        return cls(arrives[used], rows[used], errors[used], outcomes[used])

    def bounds(self, checkpoint: int, rows: Floats, points: Floats, levels: Floats) -> Floats:
        """Rows x levels. A width is a product of powers, which are fitted to the known errors."""
        end = int(self.arrives.searchsorted(checkpoint, "right"))
        if np.count_nonzero(self.errors[:end]) < _LEAST_ERRORS:
            return np.full((len(rows), len(levels)), np.nan)
        first = self.arrives.searchsorted(self.arrives[max(end - _LATEST_ERRORS, 0)])
        errors = self.errors[first:end]
        sizes = np.abs(errors)
        offset = OFFSET * np.quantile(sizes[sizes > 0] if sizes.any() else 1.0, _SMALL)
        known, new = (
            np.log(each + offset * np.array([1, 1, 0])) for each in (self.rows[first:end], rows)
        )
        centre = known.mean(axis=0)
        known -= centre
        rest = np.log(sizes + offset) - known @ POWERS
        powers = POWERS + np.linalg.solve(known.T @ known + RIDGE * np.eye(3), known.T @ rest)
        scores = np.quantile(errors / np.exp(known @ powers), levels)
        scores = np.where(levels < 0.5, np.minimum(scores, 0), np.maximum(scores, 0))
        bounds = points[:, None] + np.exp((new - centre) @ powers)[:, None] * scores
        is_floored = (points >= 0) & (np.quantile(self.outcomes[first:end], levels.min()) >= 0)
        return np.where(is_floored[:, None], np.maximum(bounds, 0), bounds)
