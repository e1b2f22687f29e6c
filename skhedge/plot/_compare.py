"""The chart of what `compare` reports."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from skhedge._docstrings import documented
from skhedge._tables.compare import read_comparison
from skhedge._tables.jackknife import Jackknife
from skhedge._tables.ratios import ratio
from skhedge._tables.reading.reading import Reading
from skhedge._tables.record import recorded_roles
from skhedge._tables.scores import MEAN, MEDIAN
from skhedge.plot._axes import add_note, new_axes, shortened
from skhedge.plot._sources import loss_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
    baseline: Any = None,
) -> "Axes":
    """Draw the loss of each model and of the combination, over that of a baseline.

    Each dot is the `ratio_by_series` of `skhedge.compare`, or its `quantile_ratio` if there are no
    point forecasts. The line is a 95% interval. If it crosses 1, the difference from the baseline
    may be noise. It comes from leaving out one block of cutoffs, or else of times, after another.
    Blocks are longer where windows overlap or errors persist. With too few, no line is drawn.

    For several series a cross shows the ratio of total loss, in which large series count most.

    Parameters
    ----------
    result : DataFrame
        A pandas or polars frame, usually the result of `combine`.
    $ax $models $forecast_loss $columns $skip_warm_up
    baseline : str, optional
        What the losses are divided by, as in `skhedge.compare`. By default the plain mean.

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
    reading = Reading(result, recorded_roles(result, locals()), models, loss=loss)
    name = reading.roles.name
    comparison, rows = read_comparison(reading, loss, skip_warm_up, baseline)
    comparison = comparison.take(rows)
    losses, reference = comparison.against_baseline(comparison.forecasts)
    ratios = {each: reference.ratio_by_series(own) for each, own in losses.items()}
    ratios = {each: own for each, own in ratios.items() if not np.isnan(own)}
    if not ratios:
        raise ValueError(
            f"baseline {baseline!r} has no forecast that the others can be set against."
        )
    intervals = Jackknife(reading, rows, reference, [losses[each] for each in ratios])
    names = sorted(ratios, key=ratios.__getitem__)
    ax = new_axes(ax, height=float(np.clip(1.4 + len(names) / 4, 2.6, 20)))
    right = _FARTHEST * max(ratios.get(name, 1.0), 1.0)
    for place, each in enumerate(names):
        colour = "C1" if each == name else "0.3" if each in (MEAN, MEDIAN) else "C0"
        if ratios[each] <= right:
            ax.hlines(place, *intervals.around(losses[each]).clip(max=right), color=colour)
        ax.plot(
            min(ratios[each], right), place, "o" if ratios[each] <= right else ">", color=colour
        )
    totals = [ratio(losses[each], reference.losses) for each in names]
    is_panel = bool(reference.series.any())
    if is_panel:
        ax.plot(np.minimum(totals, right), range(len(names)), "x", color="0.2", ms=5)
    ax.axvline(1, color="0.6", linewidth=0.8, zorder=0)
    ax.set_yticks(range(len(names)), shortened(list(map(str, names))))
    ax.set_ylim(len(names) - 0.5, -0.5)
    figures = ax.secondary_yaxis("right")
    texts = [
        f"{ratios[each]:#.3g}" + is_panel * f" ({total:#.3g})"
        for each, total in zip(names, totals, strict=True)
    ]
    figures.set_yticks(range(len(names)), texts)
    scored_by = loss_name(reading, bool(comparison.forecasts.points), loss)
    (over,) = shortened([str(comparison.baseline)])
    ax.set_xlabel(f"{scored_by} over that of {over}, by series (lower is better)")
    note = (
        "lines are 95% intervals"
        if intervals.blocks.any()
        else "too few independent dates for intervals"
    )
    if is_panel:
        note += "; crosses and brackets: total loss"
    if reference.left_out.any():
        note += f"; {reference.left_out.sum()} series left out"
    add_note(ax, note)
    return ax
