"""Tables of forecasts for the tests."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.stats import norm

MODELS = ["a", "b", "c"]
LIBRARIES = pytest.mark.parametrize("library", [lambda t: t, pl.from_pandas], ids=["pd", "pl"])


def with_forecasts(table, rng):
    noise = rng.normal([0.5, -0.5, 0], [1, 1, 2], (len(table), 3))
    return table.assign(**{model: table.y + noise[:, k] for k, model in enumerate(MODELS)})


def panel(rng, series=3, rows=60, freq="D"):
    table = pd.DataFrame(
        {
            "unique_id": np.repeat([f"s{i}" for i in range(series)], rows),
            "ds": np.tile(pd.date_range("2020-01-01", periods=rows, freq=freq), series),
            "y": 50 + rng.normal(size=series * rows),
        }
    )
    return with_forecasts(table, rng)


def seasonal_panel(rng):
    table = panel(rng)
    table[["y", *MODELS]] += 10 * np.sin(np.arange(len(table)) / 3)[:, None]
    return table.round(dict.fromkeys(["y", *MODELS], 2))


def with_bounds(table, low, high, models=MODELS):
    for k, name in enumerate(models):
        table = table.assign(
            **{low.format(name): table[name] - 2 - k, high.format(name): table[name] + 3}
        )
    return table


def windows(rng, stride=1, freq="D"):
    """The layout of Nixtla's cross_validation, three steps ahead."""
    truth = panel(rng, series=2, rows=80, freq=freq)[["unique_id", "ds", "y"]]
    parts = [
        series.iloc[t + 1 : t + 4].assign(cutoff=series.ds.iloc[t])
        for _, series in truth.groupby("unique_id")
        for t in range(0, 76, stride)
    ]
    return with_forecasts(pd.concat(parts, ignore_index=True), rng)


LEVELS = [0.1, 0.25, 0.5, 0.75, 0.9]
LONG = {"model_col": "model", "quantile_col": "level"}


def by_level(table):
    """A row per target and level, with a column per model."""
    parts = [
        table.assign(
            level=level, **{m: table[m] + norm.ppf(level) * (k + 1) for k, m in enumerate(MODELS)}
        )
        for level in LEVELS
    ]
    return pd.concat(parts, ignore_index=True)


def melted(table):
    keys = [name for name in table if str(name)[0] not in MODELS or name == "cutoff"]
    return table.melt(keys, var_name="model")


def spelled_out(rows):
    """From `by_level` to columns such as `a-q-10`."""
    keys = [name for name in rows if name not in (*MODELS, "level")]
    wide = rows.pivot(index=keys, columns="level", values=MODELS)
    wide.columns = [f"{model}-q-{100 * level:g}" for model, level in wide.columns]
    return wide.reset_index()


def backtest(rng, series=40, windows=3, steps=7, noise=(0.015, 0.1, 0.15)):
    """Series of all sizes and few windows. The errors of a window move together; `a` is best."""
    length = windows * steps
    size = np.repeat(rng.uniform(50, 500, series), length)
    table = pd.DataFrame(
        {
            "unique_id": np.repeat([f"s{i}" for i in range(series)], length),
            "ds": np.tile(np.arange(length) + 1, series),
            "cutoff": np.tile(np.arange(length) // steps * steps, series),
            "y": size * rng.normal(1, 0.03, len(size)),
        }
    )
    for name, spread in zip(MODELS, noise, strict=True):
        shared = np.repeat(rng.normal(size=series * windows), steps)
        table[name] = size * (1 + spread * (rng.normal(size=len(size)) + shared) / 2**0.5)
    return table


def relative_error(result, name="combined"):
    return np.sqrt(np.mean((result[name] / result.y - 1) ** 2))
