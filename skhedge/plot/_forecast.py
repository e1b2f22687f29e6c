"""The chart of the combined forecast."""

from typing import TYPE_CHECKING, Any

import numpy as np

from skhedge._docstrings import documented
from skhedge._tables.reading.classes import class_names
from skhedge._tables.reading.reading import Forecasts, Reading
from skhedge._tables.record import recorded_roles
from skhedge._tables.scores import central_intervals
from skhedge._typing import Floats, Integers
from skhedge.plot._axes import add_legend, add_note, label_time, new_axes, shortened
from skhedge.plot._sources import axis_of, one_series, read_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TIMES = 300  # more would run together into a block
_MOST_BANDS = 4
_USUAL_BANDS = ("50", "80", "95")  # drawn where there are more, as at a hub


@documented
def forecast(
    result: Any,
    ax: "Axes | None" = None,
    *,
    id_col: str | list[str] | None = "unique_id",
    time_col: str | None = "ds",
    target_col: str = "y",
    cutoff_col: str | None = "cutoff",
    name: str = "combined",
    model_col: str | None = None,
    value_col: str = "value",
    quantile_col: str | None = None,
    class_col: str | None = None,
) -> "Axes":
    """Draw one series' outcomes, its combination, and the bands between its quantiles.

    Where a time was forecast from several cutoffs, the latest is drawn. Of more than four central
    intervals, those of 50, 80 and 95% are drawn. Probabilities of classes are stacked. Of a long
    series it draws the latest 300 times, and says so; select rows to see others.

    Parameters
    ----------
    result : DataFrame
        One series of what `combine` returned.
    $ax $columns

    Returns
    -------
    $axes

    See Also
    --------
    weights : How the combination came about.

    Examples
    --------
    >>> import pandas as pd
    >>> from skhedge import combine, plot
    >>> table = pd.DataFrame({"y": [10, 12, 11], "a": [9, 12, 12], "b": [13, 14, 15]})
    >>> ax = plot.forecast(combine(table, level=[80]))
    >>> ax.get_ylabel()
    'y'
    """
    reading = read_result(result, recorded_roles(result, locals()), needs_outcome=True)
    name = reading.roles.name
    own = reading.find([name])
    if not own.has_any():
        raise ValueError(f"result has no {name!r}. Pass what combine returned, and its name.")
    series = one_series(reading)
    x, x_label, rows, _ = axis_of(reading, latest=True)
    times = len(x)
    x = x[-_MOST_TIMES:]
    rows = rows[-_MOST_TIMES:]
    forecasts = reading.forecasts(own)
    outcomes = reading.outcomes[rows]
    ax = new_axes(ax)
    if reading.has_classes:
        drawn = _classes(ax, x, forecasts.points[name][:, rows], outcomes, reading)
    else:
        style = "." if reading.is_of_event else ".-"
        drawn = ax.plot(x, outcomes, style, color="black", lw=0.8, ms=3, label="outcome")
        drawn += _numbers(ax, x, forecasts, name, rows)
        ax.set_ylabel(shortened([str(reading.roles.target_col)])[0])
    known = x[~np.isnan(outcomes)]
    if len(known) and known[-1] < x[-1]:
        drawn.append(ax.axvline(known[-1], color="0.4", ls=":", label="last outcome"))
    label_time(ax, x, x_label, series)
    if times > len(x):
        add_note(ax, f"the latest {len(x)} of {times} times")
    add_legend(ax, drawn, shortened([artist.get_label() for artist in drawn]))
    return ax


def _numbers(
    ax: "Axes", x: np.ndarray, forecasts: Forecasts, name: str, rows: Integers
) -> list[Any]:
    from matplotlib.colors import to_rgb

    points, quantiles = forecasts
    edges = {level: each[name][rows] for level, each in quantiles.items()}
    middle = np.atleast_2d(points[name])[-1, rows] if points else edges.get(0.5)
    drawn: list[Any] = [] if middle is None else ax.plot(x, middle, color="C0", label=name)
    bands = _bands([level for level, edge in edges.items() if not np.isnan(edge).all()])
    for rank, (label, (low, high)) in enumerate(bands.items()):
        # Opaque, since bands that show through each other would not match the legend.
        shade = 1 - 0.5 * (len(bands) - rank) / (len(bands) + 0.5) * (1 - np.array(to_rgb("C0")))
        style: dict[str, Any] = {"color": shade, "zorder": 1 - rank / 100, "linewidth": 0}
        drawn.append(ax.fill_between(x, edges[low], edges[high], label=label, **style))
    if not bands:  # quantiles that do not pair off
        edges.pop(0.5, None)
        for level, edge in edges.items():
            drawn += ax.plot(x, edge, "--", lw=0.8, label=f"quantile {level:g}")
    return drawn


def _classes(
    ax: "Axes", x: np.ndarray, chances: Floats, outcomes: Floats, reading: Reading
) -> list[Any]:
    """Stacked, with a dot in the band of the class that came true."""
    labels = list(map(str, class_names(reading.targets)))
    known = np.flatnonzero(outcomes >= 0)
    areas = ax.stackplot(x, np.nan_to_num(chances), labels=labels, step="mid", alpha=0.6, lw=0)
    centres = (chances.cumsum(axis=0) - chances / 2)[outcomes[known].astype(int), known]
    ax.set(ylim=(0, 1), ylabel="probability")
    return [*areas[::-1], *ax.plot(x[known], centres, ".", color="black", ms=3, label="outcome")]


def _bands(levels: list[float]) -> dict[str, tuple[float, float]]:
    intervals = central_intervals(levels)
    if len(intervals) > _MOST_BANDS:
        usual = [percent for percent in _USUAL_BANDS if percent in intervals]
        shown = usual or list(intervals)[:: -(-len(intervals) // _MOST_BANDS)]
        intervals = {percent: intervals[percent] for percent in shown}
    return {f"{percent}% interval": pair for percent, pair in intervals.items()}
