"""Accuracy beside the peers, on the data that ships with River and scikit-learn and on yours.

python examples/benchmarks/accuracy.py [--panels|--tables|--streams|--hubs|--classes CSV ...] ...
"""

import argparse
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import accuracy_panels
import accuracy_sklearn
import accuracy_streams
import accuracy_tables
import numpy as np
import pandas as pd

STREAM_ROWS = 8000


def show(title: str, score: Callable[[Any], dict[str, float]], cases: dict[str, Any]) -> None:
    if not cases:
        return
    board = pd.DataFrame({name: score(case) for name, case in cases.items()}).T
    summary = {
        "geometric mean": np.exp(np.log(board).mean()),
        "lowest": board.min(),
        "highest": board.max(),
    }
    board = pd.concat([board, pd.DataFrame(summary).T])
    print(title, board.to_string(float_format="{:.3f}".format), sep="\n", end="\n\n", flush=True)


def read(paths: list[Path], **options: Any) -> dict[str, pd.DataFrame]:
    frames = {}
    for path in paths:
        frame = pd.read_csv(path, low_memory=False, **options)
        for name in frame.filter(["ds", "cutoff"]).select_dtypes(exclude="number"):
            frame[name] = pd.to_datetime(frame[name])
        frames[path.name.split(".")[0]] = frame
    return frames


def backtests(given: argparse.Namespace) -> None:
    panels = read(given.panels)
    show("RMSE over the median's", accuracy_panels.points, panels)
    show("Totals", accuracy_panels.totals, panels)
    slow = {f"{steps} ahead": accuracy_panels.slow_movers(steps) for steps in (1, 7)}
    show("Slow movers", accuracy_panels.totals, slow)
    show("Intervals from level", accuracy_panels.levels, panels)


def tables(given: argparse.Namespace) -> None:
    frames = {"polls": accuracy_tables.polls()} | read(given.tables)
    show("RMSE over ML-Poly's", accuracy_tables.points, frames)


def quantiles(given: argparse.Namespace) -> None:
    bounded = {
        name: panel for name, panel in read(given.panels).items() if panel.filter(like="-lo-").size
    }
    show("The models' own intervals", accuracy_tables.intervals, bounded)
    hubs = read(given.hubs, dtype={"location": str})
    show("Hubs", partial(accuracy_tables.hub, published=given.published), hubs)


def probabilities(given: argparse.Namespace) -> None:
    show("Brier score over the mean's", accuracy_tables.classes, read(given.classes))


def long_streams(given: argparse.Namespace) -> dict[str, accuracy_streams.Rows]:
    frames = read(given.streams, nrows=STREAM_ROWS)
    return {name: accuracy_streams.rows_of(frame) for name, frame in frames.items()}


def streams_of(given: argparse.Namespace, classes: bool) -> dict[str, accuracy_streams.Rows]:
    found = long_streams(given).items()
    return {name: rows for name, rows in found if accuracy_streams.has_classes(rows) == classes}


def by_timing(given: argparse.Namespace, score: Callable[..., Any], timings: Iterable[str]) -> None:
    for classes in (False, True):
        for timing in timings:
            title = f"Error over the best member's, {timing} labels"
            show(title, partial(score, timing=timing), streams_of(given, classes))


def streams(given: argparse.Namespace) -> None:
    by_timing(given, accuracy_streams.defaults, accuracy_streams.TIMINGS)
    show("With a useless member", accuracy_streams.hostile, accuracy_streams.bundled())


def other_peers(given: argparse.Namespace) -> None:
    by_timing(given, accuracy_streams.other_peers, ("prompt", "late"))


def booster(given: argparse.Namespace) -> None:
    show("With a booster", accuracy_streams.with_a_booster, streams_of(given, classes=False))


def live_intervals(given: argparse.Namespace) -> None:
    show("Live 90% intervals", accuracy_streams.live_intervals, streams_of(given, classes=False))


def batches(given: argparse.Namespace) -> None:
    numbers = {
        name: frame
        for name, frame in read(given.streams, nrows=STREAM_ROWS).items()
        if frame["y"].nunique() > accuracy_streams.MOST_CLASSES
    }
    show("Weekly batches, over the best member", accuracy_streams.weekly_batches, numbers)


def sklearn(given: argparse.Namespace) -> None:
    show("Accuracy or R2", accuracy_sklearn.scores, accuracy_sklearn.DATASETS)


PARTS = [
    streams,
    other_peers,
    booster,
    live_intervals,
    batches,
    sklearn,
    backtests,
    tables,
    quantiles,
    probabilities,
]

if __name__ == "__main__":
    parts = {part.__name__: part for part in PARTS}
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, what in {
        "--panels": "backtests with unique_id, ds, cutoff, y and a column per model",
        "--tables": "with the columns that combine takes by default",
        "--streams": "with the target in y, and a number per feature",
        "--hubs": "a hub's quantiles with cutoff and y added",
        "--classes": "probabilities in the columns model, class and value",
    }.items():
        parser.add_argument(flag, nargs="+", type=Path, default=[], help=what)
    parser.add_argument(
        "--published",
        nargs="+",
        default=["FluSight-ensemble", "EuroCOVIDhub-ensemble"],
        help="the name of each hub's own ensemble",
    )
    parser.add_argument("--only", nargs="+", choices=parts, default=parts, help="parts to run")
    given = parser.parse_args()
    for name in given.only:
        parts[name](given)
