"""The rounds to draw, from a trace, a model with history, or the output of `combine`."""

from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
import pandas as pd

from skhedge._estimator._online import OnlineModel
from skhedge._forecasting._keys import date_columns, series_codes, time_key
from skhedge._forecasting._table import WEIGHT_PREFIX, Roles, Table
from skhedge._forecasting._times import read_times
from skhedge._kernels._compile import Floats
from skhedge.losses._loss import as_loss
from skhedge.rules import Trace


class Rounds(NamedTuple):
    x: np.ndarray  # dates where there are any
    x_label: str
    names: list[str]
    weights: Floats
    regret: Floats | None  # None if the source does not show it
    regret_label: str = "regret"
    bound: Floats | None = None
    flop: np.ndarray | None = None


def rounds_of(source: Any) -> Rounds:
    if isinstance(source, Trace):
        rounds = _of_trace(source)
    elif isinstance(source, OnlineModel):
        rounds = _of_model(source)
    elif nw.dependencies.is_into_dataframe(source):
        rounds = _of_frame(source)
    else:
        raise TypeError(
            "source must be a trace, a model with history=True, or one series of "
            f"combine(..., weights=True); got {type(source).__name__}."
        )
    if not len(rounds.x):
        raise ValueError("source has no rounds to draw.")
    return rounds


def _of_trace(trace: Trace) -> Rounds:
    rounds, experts = trace.weights.shape
    return Rounds(
        np.arange(1, rounds + 1),
        "round",
        [f"expert {k}" for k in range(experts)],
        trace.weights,
        trace.regret,
        bound=trace.regret_bound,
        flop=None if trace.regime is None else trace.regime == "flop",
    )


def _of_model(model: OnlineModel) -> Rounds:
    history = model.history_
    if history is None:
        raise ValueError(
            f"source keeps no history. Build the {type(model).__name__} with history=True."
        )
    in_time = isinstance(history.index, pd.DatetimeIndex) and history.index.is_monotonic_increasing
    dated = in_time or history.index.name == "round"
    bound = history["regret_bound"].to_numpy()
    return Rounds(
        history.index.to_numpy() if dated else np.arange(1, len(history) + 1),
        "" if in_time else "round",
        [str(name) for name in history["weights"].columns],
        history["weights"].to_numpy(),
        history["regret"].to_numpy(),
        bound=None if np.isnan(bound).all() else bound,
        flop=(history["regime"] == "flop").to_numpy() if "regime" in history else None,
    )


def _of_frame(df: Any) -> Rounds:
    schema = nw.from_native(df, eager_only=True).schema
    columns = [name for name in schema if str(name).startswith(WEIGHT_PREFIX)]
    if not columns:
        raise ValueError("source has no weight columns. Make it with combine(..., weights=True).")
    usual = Roles()
    table = Table(df, Roles(target_col=columns[0]))
    if time_key(table) is None and len(dates := list(date_columns(table))) == 1:
        table = Table(df, table.roles._replace(time_col=dates[0][0]))
    if series_codes(table).any():
        raise ValueError(f"source has several series. Select one {usual.id_col!r} first.")
    x, x_label, order = _axis(table)
    names = [name.removeprefix(WEIGHT_PREFIX) for name in columns]
    weights = np.column_stack([table.numbers(name)[order] for name in columns])
    by_text = {str(name): name for name in schema}
    regret = None
    if {usual.target_col, *names} <= by_text.keys():
        forecasts = np.column_stack([table.numbers(by_text[name])[order] for name in names])
        regret = _squared_regret(weights, forecasts, table.numbers(usual.target_col)[order])
    return Rounds(x, x_label, names, weights, regret, "regret in squared error")


def _axis(table: Table) -> tuple[np.ndarray, str, np.ndarray]:
    """The x values, their label, and the order of the rows."""
    key = time_key(table)
    if key is None:
        return np.arange(1, len(table.frame) + 1), "round", np.arange(len(table.frame))
    name, values = key
    if isinstance(values, pd.PeriodIndex):
        values = values.to_timestamp()
    ticks, kind = read_times(values, name)
    order = np.argsort(ticks)
    if (np.diff(ticks[order]) == 0).any():
        raise ValueError(f"source repeats times in {name!r}. Select one series and one step ahead.")
    if kind.startswith("dates"):
        return ticks[order].astype("M8[ns]" if "nanoseconds" in kind else "M8[us]"), "", order
    return ticks[order], str(name), order


def _squared_regret(weights: Floats, forecasts: Floats, outcomes: Floats) -> Floats:
    """The combination's lead or deficit against the best model, over the rows that one answered."""
    scored = np.isfinite(forecasts) & ~np.isnan(outcomes)[:, None]
    forecasts, outcomes = np.where(scored, forecasts, 0.0), np.nan_to_num(outcomes)
    loss = as_loss("squared_error", classifies=False)
    own = loss.values(outcomes, (weights * forecasts).sum(axis=1))
    gaps = np.column_stack([own - loss.values(outcomes, column) for column in forecasts.T])
    return np.asarray((gaps * scored).cumsum(axis=0).max(axis=1))
