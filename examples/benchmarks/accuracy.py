"""Accuracy beside the peers, on the data that ships with River and scikit-learn and on yours.

python examples/benchmarks/accuracy.py [--panels|--tables|--streams|--hub|--classes CSV ...] ...
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import accuracy_panels
import accuracy_sklearn
import accuracy_streams
import accuracy_tables
import numpy as np
import pandas as pd


def show(title: str, score: Callable[[Any], dict[str, float]], cases: dict[str, Any]) -> None:
    if cases:
        board = pd.DataFrame({name: score(case) for name, case in cases.items()}).T
        board.loc["geometric mean"] = np.exp(np.log(board).mean())
        print(title, board.round(3).to_string(), sep="\n", end="\n\n", flush=True)


def read(paths: list[Path], **options: Any) -> dict[str, pd.DataFrame]:
    return {path.name.split(".")[0]: pd.read_csv(path, **options) for path in paths}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, what in {
        "--panels": "backtests with unique_id, ds, cutoff, y and a column per model",
        "--tables": "with the columns that combine takes by default",
        "--streams": "with the target in y, and a number per feature",
        "--hub": "a hub's quantiles with cutoff and y added",
        "--classes": "probabilities in the columns model, class and value",
    }.items():
        parser.add_argument(flag, nargs="+", type=Path, default=[], help=what)
    parser.add_argument("--published", default="FluSight-ensemble", help="the hub's own ensemble")
    given = parser.parse_args()

    tables = {"polls": accuracy_tables.polls()} | read(given.tables, low_memory=False)
    panels = read(given.panels)
    bounded = {name: table for name, table in panels.items() if table.filter(like="-lo-").size}
    hubs = {
        f"{name}, pooling {pooling}": partial(accuracy_tables.hub, hub, pooling=pooling)
        for name, hub in read(given.hub, dtype={"location": str}).items()
        for pooling in ("none", "partial")
    }
    streams = {name: accuracy_streams.rows_of(each) for name, each in read(given.streams).items()}
    show("RMSE over the median's", accuracy_panels.points, panels)
    show("Totals", accuracy_panels.totals, panels)
    slow = {f"{steps} ahead": accuracy_panels.slow_movers(steps) for steps in (1, 7)}
    show("Slow movers", accuracy_panels.totals, slow)
    for pooling in ("none", "partial"):
        show(f"level, pooling {pooling}", partial(accuracy_panels.levels, pooling=pooling), panels)
    show("RMSE over ML-Poly's", accuracy_tables.points, tables)
    show("Intervals", accuracy_tables.intervals, bounded)
    show("Hubs", lambda score: score(given.published), hubs)
    show("Brier score over the mean's", accuracy_tables.classes, read(given.classes))
    show("Error over the best member's", accuracy_streams.hostile, accuracy_streams.bundled())
    show("The same on long streams", accuracy_streams.long, streams)
    show("Correction", accuracy_streams.corrected, accuracy_streams.bundled() | streams)
    numbers = {name: each for name, each in read(given.streams).items() if each.y.nunique() > 9}
    show("Weekly batches", accuracy_streams.weekly_batches, numbers)
    show("Accuracy or R2", accuracy_sklearn.scores, accuracy_sklearn.DATASETS)
