"""What the charts share: their axes, labels and legends."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_POINTS = 2000  # about the pixels across a wide figure
_LONGEST_NAME = 24
_LEGEND_SPACE = 0.45  # of the axes' width, at most


def new_axes(ax: "Axes | None", height: float = 3.6) -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib, which comes with the extra 'plot': pip install 'skhedge[plot]'."
        ) from error
    return pyplot.subplots(figsize=(8, height), layout="constrained")[1]


def bin_starts(rounds: int, most: int = MOST_POINTS) -> np.ndarray:
    return np.arange(0, rounds, -(-rounds // most))


def add_note(ax: "Axes", note: str) -> None:
    """Says what was done to the data."""
    ax.set_title(note, loc="right", fontsize="x-small", color="0.3")


def shortened(names: list[str]) -> list[str]:
    """Without the middle of a long name, unless that is where it differs from another."""
    half = _LONGEST_NAME // 2
    short = [n if len(n) <= _LONGEST_NAME else f"{n[: half - 1]}\u2026{n[-half:]}" for n in names]
    if len(set(short)) < len(set(names)):
        short = [f"{k + 1}: {name}" for k, name in enumerate(short)]
    return list(map(escaped, short))


def escaped(text: str) -> str:
    """To matplotlib, two dollar signs enclose a formula."""
    return text.replace("$", r"\$")


def label_time(ax: "Axes", x: np.ndarray, label: str, series: str) -> None:
    from matplotlib import dates

    if series:
        ax.set_title(escaped(series))
    ax.set_xlabel(escaped(label))
    ax.margins(x=0)
    if x.dtype.kind == "M":
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))


def add_legend(ax: "Axes", artists: list[Any], labels: list[str]) -> None:
    """Beside the plot, in space that the plot gives up if no layout engine makes room."""
    figure: Any = ax.figure
    draw = partial(
        ax.legend, artists, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    )
    legend = draw(fontsize="small")
    room = ax.get_window_extent()
    needed = legend.get_window_extent()
    shrink = min(_LEGEND_SPACE * room.width / needed.width, 0.95 * room.height / needed.height)
    if shrink < 1:
        legend = draw(fontsize=max(shrink * float(legend.get_texts()[0].get_fontsize()), 4))
    if figure.figure.get_layout_engine() is None:
        box = ax.get_position()
        taken = (legend.get_window_extent().x1 - room.x1) / room.width
        ax.set_position((box.x0, box.y0, box.width * max(1 - taken, 0.3), box.height))
        ax.set_in_layout(True)  # so that a later tight_layout still counts it
