"""The chart of what `compare` reports."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from skhedge._docstrings import documented
from skhedge._tables.compare import read_entrants
from skhedge._tables.reading.reading import Reading
from skhedge._tables.reading.roles import Roles
from skhedge._tables.schedule import read_cutoffs
from skhedge._tables.scores import MEAN, MEDIAN
from skhedge._typing import Integers
from skhedge.plot._axes import add_note, new_axes, shortened
from skhedge.plot._sources import loss_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COVERAGE = 0.95
_MOST_BLOCKS = 12
_FARTHEST = 4.0  # times the loss of the plain mean or the combination; beyond, the axis ends


@documented
def compare(
    result: Any,
    ax: "Axes | None" = None,
    *,
    models: Sequence[Any] | None = None,
    loss: Any = "squared_error",
    id_col: str | list[str] | None = "unique_id",
    time_col: str | None = "ds",
    target_col: str = "y",
    cutoff_col: str | None = "cutoff",
    name: str = "combined",
    model_col: str | None = None,
    value_col: str = "value",
    quantile_col: str | None = None,
    class_col: str | None = None,
    skip_warm_up: bool = False,
) -> "Axes":
    """Draw the loss of each model and of the combination, over that of the plain mean.

    Each dot is the `ratio_by_series` of `skhedge.compare`, or its `quantile_ratio` if there are no
    point forecasts. The line is a 95% interval. If it crosses 1, the difference from the plain
    mean may be noise. It comes from leaving out one run of cutoffs at a time, so rows that err
    together count once, and few cutoffs give a wide one. Without cutoffs, times take their place.

    Parameters
    ----------
    result : DataFrame
        A pandas or polars frame, usually the result of `combine`.
    $ax $models $forecast_loss $columns $skip_warm_up

    Returns
    -------
    $axes

    See Also
    --------
    skhedge.compare : The same figures as a table.

    Examples
    --------
    >>> import pandas as pd
    >>> from skhedge import combine, plot
    >>> table = pd.DataFrame({"y": [10, 12, 11], "a": [9, 12, 12], "b": [13, 14, 15]})
    >>> ax = plot.compare(combine(table))
    >>> ax.get_yticklabels()[0].get_text()
    'a'
    """
    reading = Reading(result, Roles.among(locals()), models, loss=loss)
    _, entrants, rows = read_entrants(reading, loss, skip_warm_up)
    rows = rows[~np.isnan(reading.outcomes[rows])]
    entrants = entrants.take(rows)
    blocks = _blocks(reading, rows)
    totals = entrants.totals(entrants.forecasts, blocks)
    ratios = {each: own.ratio_by_series() for each, own in totals.items() if own.count}
    names = sorted(ratios, key=ratios.__getitem__)
    ax = new_axes(ax, height=float(np.clip(1.4 + len(names) / 4, 2.6, 20)))
    right = _FARTHEST * max(ratios.get(name, 1.0), 1.0)
    for place, each in enumerate(names):
        colour = "C1" if each == name else "0.3" if each in (MEAN, MEDIAN) else "C0"
        if ratios[each] <= right:
            ax.hlines(place, *totals[each].interval(_COVERAGE).clip(max=right), color=colour)
        ax.plot(
            min(ratios[each], right), place, "o" if ratios[each] <= right else ">", color=colour
        )
    ax.axvline(1, color="0.6", linewidth=0.8, zorder=0)
    ax.set_yticks(range(len(names)), shortened(list(map(str, names))))
    ax.set_ylim(len(names) - 0.5, -0.5)
    figures = ax.secondary_yaxis("right")
    figures.set_yticks(range(len(names)), [f"{ratios[each]:#.3g}" for each in names])
    scored_by = loss_name(reading, bool(entrants.forecasts.points), loss)
    ax.set_xlabel(f"{scored_by} over the plain mean's, by series (lower is better)")
    add_note(ax, "lines are 95% intervals" if blocks.any() else "one date gives no interval")
    return ax


def _blocks(reading: Reading, rows: Integers) -> Integers:
    """Runs of cutoffs, or else of times, since the rows of one err together. Where windows overlap
    they share outcomes too, so a run is at least as long as the overlap."""
    keys = reading.keys
    overlap = 1
    dates = rows if keys.times is None else keys.times.ticks[rows]
    if reading.roles.cutoff_col is not None:
        overlap = round(len(rows) / np.unique([keys.series[rows], dates], axis=1).shape[1] + 0.49)
        dates = read_cutoffs(keys, reading.outcomes)[1][rows]
    distinct, places = np.unique(dates, return_inverse=True)
    return places * min(max(len(distinct) // overlap, 3), _MOST_BLOCKS) // len(distinct)
