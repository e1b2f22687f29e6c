"""The chart of the weights."""

from typing import TYPE_CHECKING, Any

import numpy as np

from skhedge._forecasting._reading._roles import Roles
from skhedge.plot._axes import add_legend, bin_starts, label_time, new_axes, shortened
from skhedge.plot._sources import Panel, Rounds, weights_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BANDS = 10  # colours that can be told apart
_COLOURS = [f"C{index}" for index in (0, 1, 2, 3, 4, 5, 6, 8, 9, 7)]  # grey last
_NAME_SPACE = 8  # points, that a tick's label needs across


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
) -> "Axes":
    """Draw the weights over time as stacked bands, one per member.

    Past ten members it draws a heat map with the heaviest on top, and for several series a heat
    map of each one's mean weights. Past 2000 rounds, neighbouring rounds are averaged.

    Args:
        source: A trace, a model with `history`, or the result of `combine(..., weights=True)`.
        ax: Where to draw. By default in a new figure.
    """
    roles = Roles(
        id_col, time_col, target_col, cutoff_col, model_col, value_col, quantile_col, name
    )
    found = weights_of(source, roles)
    if isinstance(found, Panel):
        return _panel(found, ax)
    starts = bin_starts(len(found.x))
    bands = np.add.reduceat(found.weights, starts).T / np.diff(starts, append=len(found.x))
    if len(found.names) > _MOST_BANDS:
        return _many(found, found.x[starts], bands, ax)
    ax, labels = new_axes(ax), shortened(found.names)
    areas = ax.stackplot(found.x[starts], bands, labels=labels, colors=_COLOURS, linewidth=0)
    ax.set(ylim=(0, 1), ylabel="weight")
    label_time(ax, found.x, found.x_label)
    add_legend(ax, areas[::-1], labels[::-1])
    return ax


def _many(rounds: Rounds, x: np.ndarray, bands: np.ndarray, ax: "Axes | None") -> "Axes":
    ax = _heat_map(ax, x, bands, rounds.names, "weight")
    label_time(ax, x, rounds.x_label)
    return ax


def _panel(panel: Panel, ax: "Axes | None") -> "Axes":
    places = np.arange(len(panel.series))
    ax = _heat_map(ax, places, panel.weights.T, panel.names, "mean weight")
    shown = places[:: _every(len(places), ax.get_window_extent().width, ax)]
    labels = shortened([panel.series[place] for place in shown])
    ax.set_xticks(shown, labels, rotation=0 if len("".join(labels)) < 40 else 90, size="x-small")
    ax.set_xlabel("series")
    return ax


def _heat_map(
    ax: "Axes | None", x: np.ndarray, shares: np.ndarray, names: list[str], label: str
) -> "Axes":
    ax = new_axes(ax, height=float(np.clip(1.5 + len(names) / 8, 3.6, 10)))
    from matplotlib import colors

    ranked, places = np.argsort(-shares.sum(axis=1), kind="stable"), np.arange(len(names))
    # By the square root, or small weights would all look like none.
    scale = colors.PowerNorm(0.5, vmin=0, vmax=shares.max() or 1)
    mesh = ax.pcolormesh(
        x, places, shares[ranked], shading="nearest", cmap="Blues", norm=scale, rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, label=label)
    shown = places[:: _every(len(places), ax.get_window_extent().height, ax)]
    ax.set_yticks(shown, shortened([names[k] for k in ranked[shown]]), size="x-small")
    ax.set_ylim(len(names) - 0.5, -0.5)
    return ax


def _every(names: int, pixels: float, ax: "Axes") -> int:
    """Label every so many, where there is no room for all."""
    return int(np.ceil(names * _NAME_SPACE / (pixels * 72 / ax.figure.dpi)))
