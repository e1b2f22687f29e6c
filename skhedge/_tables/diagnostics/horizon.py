"""Whether the forecasts seem to have been made more than one step ahead."""

import numpy as np

from skhedge._inputs.callers import warn
from skhedge._tables.diagnostics.sample import Sample, mean_by_series
from skhedge._typing import Floats

_PERSISTENT = 0.45  # the errors of a sound forecast of a random walk have 0.5 at two steps
_STANDARD_ERRORS = 4


def ask_for_horizon(sample: Sample, columns: list[Floats]) -> None:
    """One step ahead, a sound model leaves errors that say nothing about the next."""
    series = sample.series
    with np.errstate(all="ignore"):
        errors = np.array(columns) - sample.outcomes
        losses = np.array([mean_by_series(each**2, series) for each in errors])
        best = np.where(np.isnan(losses), np.inf, losses).argmin(axis=0)
        own = errors[best[series], np.arange(len(series))]
        own -= mean_by_series(own, series)[series]  # a bias persists at any horizon
        size = np.sqrt(mean_by_series(own**2, series))
        rounding = 1e-9 * mean_by_series(np.abs(sample.outcomes), series)
        own /= np.where(size > rounding, size, np.nan)[series]
        products = (own[1:] * own[:-1])[np.diff(series) == 0]
    products = products[np.isfinite(products)]
    if len(products) and products.mean() > max(
        _PERSISTENT, _STANDARD_ERRORS / len(products) ** 0.5
    ):
        warn(
            "Even the best model's errors persist from row to row (correlation "
            f"{min(products.mean(), 1):.2f}), as they do in forecasts made several steps ahead. "
            "If so, the result uses outcomes that were not yet known, and is too good. Pass "
            "horizon, the number of rows from a forecast's making to its outcome, even if it is 1."
        )
