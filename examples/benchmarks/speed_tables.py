"""`combine` and `compare`."""

import logging
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from timing import Row, race, rng

from skhedge import combine, compare


def mlpoly_in_numpy(forecasts: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
    combined, (regrets, squares) = np.empty(len(outcomes)), np.zeros((2, forecasts.shape[1]))
    largest = 1e-300
    for t, (row, outcome) in enumerate(zip(forecasts, outcomes, strict=True)):
        mass = np.maximum(regrets, 0) / (largest + squares)
        total = mass.sum()
        combined[t] = mass @ row / total if total > 0 else row.mean()
        regret = 2 * (combined[t] - outcome) * (combined[t] - row)
        regrets += regret
        squares += regret**2
        largest = max(largest, (regret**2).max())
    return combined


def make_table(series: int, rows: int) -> pd.DataFrame:
    y = rng.normal(size=series * rows)
    days = pd.date_range("2020-01-01", periods=rows)
    keys = {"unique_id": np.arange(series).repeat(rows), "ds": np.tile(days, series), "y": y}
    models = {f"m{k}": y + rng.normal(k / 20, 1 + k / 10, len(y)) for k in range(8)}
    return pd.DataFrame(keys | models)


def peak_bytes(call: Callable[[], Any]) -> int:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def time_tables() -> Iterator[Row]:
    table, part = make_table(1000, 1000), 50_000
    forecasts = np.ascontiguousarray(table.filter(regex="^m")[:part])
    run = partial(combine, n_jobs=2)
    loop = race(partial(mlpoly_in_numpy, forecasts, table.y.to_numpy()[:part]))[0] / part
    for pooling in ("auto", "none"):
        what = f"combine, 1000 x 1000 x 8, pooling {pooling}"
        call = partial(run, table, pooling=pooling)
        yield f"{what}: over ML-Poly in NumPy", race(call, repeats=2)[0] / len(table) / loop, ""
        peak = 1 + peak_bytes(call) / table.memory_usage().sum()
        yield f"{what}: peak memory over the frame, itself included", peak, "<= 3"
    large = make_table(10_000, 1000)
    slow, quick = race(partial(run, large), partial(run, table), repeats=1)
    yield "combine, 10,000 x 1000: time over 1000 x 1000", slow / quick, "<= 12"


def make_backtest(series: int, windows: int = 6, steps: int = 12) -> pd.DataFrame:
    plain = make_table(series, windows * steps)
    cutoffs = plain.ds.to_numpy()[::steps].repeat(steps) - np.timedelta64(1, "D")
    return plain.assign(unique_id="store " + plain.unique_id.astype(str), cutoff=cutoffs)


def time_backtest() -> Iterator[Row]:
    backtest, plain = make_backtest(14_000), make_table(14_000, 72)
    ours, peer = race(*(partial(combine, table, n_jobs=2) for table in (backtest, plain)))
    yield (
        "combine, a backtest of 14,000 x 6 x 12 x 8: time over integer keys",
        ours / peer,
        "<= 1.4",
    )


def time_pooling_and_level() -> Iterator[Row]:
    run, backtest = partial(combine, n_jobs=2), make_backtest(14_000)
    options = [{"pooling": "none"}, {"pooling": "complete"}, {"level": [80, 95]}]
    plain, *others = race(*(partial(run, backtest, **each) for each in [{}, *options]), repeats=3)
    for each, time, target in zip(options, others, ["", "", "<= 1.6"], strict=True):
        yield f"that backtest with {each}: time over the default", time / plain, target
    large = race(partial(run, make_backtest(140_000)), repeats=2)[0]
    yield "ten times the series: time over that backtest", large / plain, "<= 12"
    series = make_table(1, 50_000).drop(columns=["unique_id", "ds"]).sample(10**6, replace=True)
    series = series.reset_index(drop=True)
    ours, bare = race(partial(run, series, level=[80, 95]), partial(run, series), repeats=3)
    yield "level on one series of a million rows: time over the default", ours / bare, ""
    y = rng.normal(size=7200)
    wide = pd.DataFrame(y[:, None] + rng.normal(size=(len(y), 1000))).add_prefix("m")
    wide = pd.concat([make_backtest(100)[["unique_id", "ds", "cutoff"]].assign(y=y), wide], axis=1)
    pooled, bare = race(partial(run, wide), partial(run, wide, pooling="none"), repeats=2)
    yield "1000 models: time over that without pooling", pooled / bare, ""


def time_own_cutoffs() -> Iterator[Row]:
    aligned = make_backtest(1000, 30, 1)
    late = pd.to_timedelta(aligned.index // 30, unit="min")
    own = aligned.assign(ds=aligned.ds + late, cutoff=aligned.cutoff + late)
    for loss in ("squared_error", "absolute_error"):
        run = partial(combine, loss=loss)
        ours, peer = race(partial(run, own), partial(run, aligned))
        yield (
            f"pooling, {loss}: each series on its own cutoffs over shared ones",
            ours / peer,
            "<= 5",
        )


def time_classes() -> Iterator[Row]:
    points = make_table(300, 900)
    events = make_table(300, 300)[["unique_id", "ds"]].assign(y=rng.choice([*"abc"], 90_000))
    classes = events.merge(pd.DataFrame({"class": [*"abc"]}), how="cross")
    classes[[f"m{k}" for k in range(8)]] = np.column_stack(
        [rng.dirichlet([2, 2, 2], len(events)).ravel() for _ in range(8)]
    )
    for pooling in ("none", "partial"):
        run = partial(combine, pooling=pooling, n_jobs=2)
        ours, peer = race(partial(run, classes, class_col="class"), partial(run, points))
        yield (
            f"three classes, pooling {pooling}: time per cell over a point table",
            ours / peer,
            "<= 2",
        )


def time_python_loss() -> Iterator[Row]:
    run = partial(combine, make_table(200, 1000), mode="expert")
    ours, built_in = race(partial(run, loss=lambda y, forecast: (y - forecast) ** 2), run)
    yield "combine, expert mode: a loss in Python over the built-in one", ours / built_in, "<= 3"


def make_hub(locations: int) -> pd.DataFrame:
    keys = {
        "model_id": [f"team {k}" for k in range(14)],
        "unique_id": [f"place {k}" for k in range(locations)],
        "cutoff": pd.date_range("2025-01-04", periods=30, freq="7D"),
        "ahead": pd.to_timedelta([7, 14, 21, 28], unit="D"),
        "level": np.linspace(0.01, 0.99, 23).round(3),
    }
    hub = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)
    hub["ds"] = hub.cutoff + hub.pop("ahead")
    hub["y"] = 100 + hub.ds.dt.dayofyear * 37 % 20
    hub["value"] = hub.y + 20 * (hub.level - 0.5) + rng.normal(0, 5, len(hub) // 23).repeat(23)
    return hub


def time_hub() -> Iterator[Row]:
    hub, run = make_hub(26), partial(combine, model_col="model_id", quantile_col="level", n_jobs=2)
    ours, median = race(
        partial(run, hub),
        lambda: hub.groupby(["unique_id", "cutoff", "ds", "level"]).value.median(),
    )
    yield "combine, a hub's million rows: time over groupby median", ours / median, "<= 3"
    growth = peak_bytes(partial(run, make_hub(260))) / peak_bytes(partial(run, hub))
    yield "combine, a hub's ten million rows: peak memory over a million's", growth, "about 10"


def time_checks() -> Iterator[Row]:
    table = make_table(1000, 1000)

    def unquestioned() -> None:
        with mock.patch.multiple(
            "skhedge._tables.job", check_order=mock.Mock(), check_models=mock.Mock()
        ):
            combine(table, n_jobs=2)

    ours, bare = race(partial(combine, table, n_jobs=2), unquestioned, repeats=15)
    yield (
        "combine, 1000 x 1000: time over that without questioning the frame",
        ours / bare,
        "<= 1.05",
    )
    y = rng.normal(size=200)
    wide = combine(
        pd.DataFrame(y[:, None] + rng.normal(size=(200, 1000))).add_prefix("m").assign(y=y)
    )
    yield (
        "compare, 200 rows x 1000 models: seconds",
        race(partial(compare, wide), repeats=2)[0],
        "a few",
    )


def time_dask() -> Iterator[Row]:
    import dask.dataframe as dd
    from distributed import Client, wait

    quiet = {"dashboard_address": None, "silence_logs": logging.ERROR}
    warnings.filterwarnings("ignore", "Sending large graph")
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", **quiet):
        for series in (1000, 10_000):
            table = make_table(series, 1000)
            spread = dd.from_pandas(table, npartitions=8).persist()
            lazy, eager = race(
                lambda spread=spread: wait(combine(spread).persist()),
                partial(combine, table, n_jobs=2),
                repeats=3,
            )
            yield (
                f"combine, {series} x 1000: time on 2 Dask workers over 2 threads",
                lazy / eager,
                "",
            )
