"""The chart of the regret."""

from typing import TYPE_CHECKING, Any

import numpy as np

from skhedge._docstrings import documented
from skhedge._tables.record import recorded_roles
from skhedge.plot._axes import add_legend, add_note, bin_starts, label_time, new_axes
from skhedge.plot._sources import rounds_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The bound, in multiples of the largest regret.
_LOGARITHMIC_FROM = 20
_HIDDEN_FROM = 1e4


@documented
def regret(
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
    """Draw the regret over time, with its bound, and FlipFlop's hedging rounds shaded.

    Below zero the combination is ahead of its best member. Where the bound dwarfs the regret, the
    axis turns logarithmic above the regret, or leaves the bound out. A frame must hold one series,
    and has no bound. Its regret is in squared error, in Brier score for probabilities, or in
    pinball loss if it has quantiles only. A backtest has one value per cutoff.

    Parameters
    ----------
    $source $ax $columns

    Returns
    -------
    $axes

    See Also
    --------
    compare : For a whole panel.

    Examples
    --------
    >>> import pandas as pd
    >>> from skhedge import combine, plot
    >>> table = pd.DataFrame({"y": [10, 12, 11], "a": [9, 12, 12], "b": [13, 14, 15]})
    >>> ax = plot.regret(combine(table, weights=True))
    >>> ax.get_xlabel()
    'round'
    """
    rounds = rounds_of(source, recorded_roles(source, locals()))
    if rounds.regret is None:
        raise ValueError(
            f"source needs the models' columns, and the outcome in {target_col!r} (target_col)."
        )
    ax = new_axes(ax)
    starts = bin_starts(len(rounds.x))
    ends = np.append(starts[1:], len(rounds.x)) - 1
    x = rounds.x[ends]
    drawn: list[Any] = ax.plot(x, rounds.regret[ends], label="regret")
    if rounds.bound is not None:
        drawn += ax.plot(x, rounds.bound[ends], "--", color="0.3", label="bound")
        _fit_axis(ax, rounds.regret, rounds.bound)
    if rounds.flop is not None and rounds.flop.any():
        shade = ax.fill_between(
            x,
            0,
            np.logical_or.reduceat(rounds.flop, starts).astype(float),
            step="pre",
            transform=ax.get_xaxis_transform(),
            color="C1",
            alpha=0.15,
            linewidth=0,
            label="flop (hedging)",
        )
        drawn.append(shade)
    ax.axhline(0, color="0.5", linewidth=0.8)
    ax.set(ylabel=f"{rounds.regret_label}\n(below 0 is better than the best member)")
    ax.yaxis.label.set_fontsize("small")
    label_time(ax, rounds.x, rounds.x_label, rounds.series)
    add_legend(ax, drawn, [artist.get_label() for artist in drawn])
    return ax


def _fit_axis(ax: "Axes", regret: np.ndarray, bound: np.ndarray) -> None:
    reach = np.abs(regret).max()
    top = np.nanmax(bound)
    if top > _HIDDEN_FROM * reach > 0:
        margin = 0.05 * reach
        ax.set_ylim(min(regret.min(), 0) - margin, max(regret.max(), 0) + margin)
        add_note(ax, f"the bound leaves the plot, and reaches {top:.1e}")
    elif top > _LOGARITHMIC_FROM * reach > 0:
        ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(reach)), linscale=2)
