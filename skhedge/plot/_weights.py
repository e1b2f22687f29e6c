"""The chart of the weights."""

from typing import TYPE_CHECKING, Any

import narwhals as nw
import numpy as np
import pandas as pd

from skhedge._aggregation.panel.timeline import starts_of
from skhedge._docstrings import documented
from skhedge._estimator.online import OnlineModel
from skhedge._tables.reading.reading import Reading
from skhedge._tables.record import recorded_roles
from skhedge.plot._axes import add_legend, add_note, bin_starts, label_time, new_axes, shortened
from skhedge.plot._sources import (
    mean_weights,
    read_result,
    rounds_of,
    rounds_of_frame,
    weights_by_target,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BANDS = 10  # colours that can be told apart
_COLOURS = [f"C{index}" for index in (0, 1, 2, 3, 4, 5, 6, 8, 9, 7)]  # grey last
_MOST_UNSMOOTHED = 100  # rounds
_SMOOTHED_STRETCHES = 40
_MOST_UNSORTED = 3  # series
_SHOWN_IN_FULL = 0.98  # of the cells
_LEAST_REACH = 0.1  # of an equal share
_NAME_SPACE = 8  # points, that a tick's label needs across


@documented
def weights(
    source: Any,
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
    """Draw the weights over time as stacked bands, one per member.

    Past ten members it draws a heat map with the heaviest on top. For several series it draws a
    heat map of mean weights, blue above an equal share and red below. A backtest has one value per
    cutoff. Past 100 rounds the weights are smoothed, and the plot says over how many. For a model
    without `history` it draws the present weights as bars.

    Parameters
    ----------
    $source $ax $columns

    Returns
    -------
    $axes

    See Also
    --------
    regret : What the weights gained.

    Examples
    --------
    >>> import pandas as pd
    >>> from skhedge import combine, plot
    >>> table = pd.DataFrame({"y": [10, 12, 11], "a": [9, 12, 12], "b": [13, 14, 15]})
    >>> ax = plot.weights(combine(table, weights=True))
    >>> ax.get_ylabel()
    'weight'
    """
    roles = recorded_roles(source, locals())
    if isinstance(source, OnlineModel) and source.history_ is None:
        return _bars(ax, source.summary()["weight"])
    if nw.dependencies.is_into_dataframe(source):
        reading = read_result(source, roles)
        if reading.keys.series.any():
            return _panel(reading, ax)
        found = rounds_of_frame(reading, with_regret=False)
    else:
        found = rounds_of(source, roles)
    starts = bin_starts(len(found.x))
    bands = _smoothed(mean_weights(found.weights, starts))
    span = len(found.x) / len(starts) * _width_for(len(starts))
    if len(found.names) > _MOST_BANDS:
        ax = _heat_map(ax, found.x[starts], bands.T, found.names, of_panel=False)
    else:
        ax = _stacked(ax, found.x[starts], bands, shortened(found.names))
    label_time(ax, found.x, found.x_label, found.series)
    if span > 1:
        add_note(ax, f"smoothed: means over {span:.0f} rounds")
    return ax


def _bars(ax: "Axes | None", shares: pd.Series) -> "Axes":
    """The heaviest on top."""
    ax = new_axes(ax, height=float(np.clip(1.2 + len(shares) / 3, 2, 10)))
    shares = shares.sort_values(ascending=False, kind="stable")
    places = np.arange(len(shares))
    bars = ax.barh(places, shares)
    every = _every(len(places), ax.get_window_extent().height, ax)
    if every == 1:
        ax.bar_label(bars, fmt="%.2f", padding=3, size="small")
    ax.set_yticks(places[::every], shortened(list(map(str, shares.index[::every]))), size="small")
    ax.set(xlabel="weight", xlim=(0, 1.12 * shares.max()), ylim=(len(places) - 0.5, -0.5))
    return ax


def _width_for(rounds: int) -> int:
    return 1 if rounds <= _MOST_UNSMOOTHED else rounds // _SMOOTHED_STRETCHES


def _smoothed(weights: np.ndarray) -> np.ndarray:
    """Trailing means, so that no change shows before it happened."""
    means = pd.DataFrame(weights).rolling(_width_for(len(weights)), min_periods=1).mean()
    return mean_weights(means.to_numpy().clip(0), np.arange(len(weights)))


def _stacked(ax: "Axes | None", x: np.ndarray, weights: np.ndarray, labels: list[str]) -> "Axes":
    ax = new_axes(ax)
    colours = _COLOURS[: len(labels)]
    if len(x) == 1:  # an area needs some width
        x = np.append(x, x + (np.timedelta64(1, "D") if x.dtype.kind == "M" else 1))
        weights = weights[[0, 0]]
    areas = ax.stackplot(x, weights.T, labels=labels, colors=colours, linewidth=0)
    ax.set(ylim=(0, 1), ylabel="weight")
    add_legend(ax, areas[::-1], labels[::-1])
    return ax


def _panel(reading: Reading, ax: "Axes | None") -> "Axes":
    """Series are grouped by their heaviest member, and sorted by its weight."""
    names, by_target = weights_by_target(reading)
    rows = np.argsort(reading.keys.series, kind="stable")
    means = mean_weights(by_target[rows], starts_of(reading.keys.series[rows])[:-1])
    places = np.arange(len(means))
    order = places
    label = "series"
    if len(places) > _MOST_UNSORTED:
        rank = np.argsort(np.argsort(-means.sum(axis=0)))
        order = np.lexsort((-means.max(axis=1), rank[means.argmax(axis=1)]))
        label += ", by the member that each trusts most"
    ax = _heat_map(ax, places, means[order].T, names, of_panel=True)
    series = reading.keys.series_names()
    shown = places[:: _every(len(places), ax.get_window_extent().width, ax)]
    labels = shortened([series[place] for place in order[shown]])
    ax.set_xticks(shown, labels, rotation=0 if len("".join(labels)) < 40 else 90, size="x-small")
    ax.set_xlabel(label)
    return ax


def _heat_map(
    ax: "Axes | None", x: np.ndarray, shares: np.ndarray, names: list[str], of_panel: bool
) -> "Axes":
    ax = new_axes(ax, height=float(np.clip(1.5 + len(names) / 8, 3.6, 10)))
    from matplotlib import colors

    ranked = np.argsort(-shares.sum(axis=1), kind="stable")
    places = np.arange(len(names))
    if of_panel:  # means lie near an equal share, so that is where the colours part
        equal = 1 / len(names)
        label = "mean weight (white is an equal share)"
        colours = "RdBu"
        reach = max(np.quantile(np.abs(shares - equal), _SHOWN_IN_FULL), _LEAST_REACH * equal)
        scale: Any = colors.TwoSlopeNorm(equal, max(equal - reach, 0), equal + reach)
    else:  # by the square root, or small weights would all look like none
        label = "weight"
        colours = "Blues"
        scale = colors.PowerNorm(0.5, 0, shares.max() or 1)
    mesh = ax.pcolormesh(
        x, places, shares[ranked], shading="nearest", cmap=colours, norm=scale, rasterized=True
    )
    extend = "both" if of_panel and len(x) > _MOST_UNSORTED else "neither"
    ax.figure.colorbar(mesh, ax=ax, label=label, extend=extend)
    shown = places[:: _every(len(places), ax.get_window_extent().height, ax)]
    ax.set_yticks(shown, shortened([names[k] for k in ranked[shown]]), size="x-small")
    ax.set_ylim(len(names) - 0.5, -0.5)
    return ax


def _every(names: int, pixels: float, ax: "Axes") -> int:
    """Label every so many, where there is no room for all."""
    return int(np.ceil(names * _NAME_SPACE / (pixels * 72 / ax.figure.dpi)))
