"""What to draw, from a trace, a model with history, or the output of `combine`."""

from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
import pandas as pd

from skhedge._estimator.online import OnlineModel
from skhedge._tables.diagnostics.hints import plain_dates
from skhedge._tables.diagnostics.keys import overlooked_id
from skhedge._tables.reading.groups import long_layout_hint
from skhedge._tables.reading.reading import Reading, weights_by_model
from skhedge._tables.reading.roles import Roles
from skhedge._tables.schedule import read_cutoffs
from skhedge._tables.scores import losses_of
from skhedge._typing import Floats, Integers
from skhedge.rules import Trace

_OF_THE_RULE = "regret of the rule's weights, as served"


def read_result(df: Any, roles: Roles, needs_outcome: bool = False) -> Reading:
    reading = Reading(df, roles, needs_outcome=needs_outcome)
    if reading.keys.times is None and roles.time_col is not None:
        dated = [name for name, _ in plain_dates(reading.targets)]
        if len(dated) == 1:
            reading = Reading(df, roles._replace(time_col=dated[0]), needs_outcome=needs_outcome)
    if message := overlooked_id(reading.keys):
        raise ValueError(message)
    return reading


def one_series(reading: Reading) -> str:
    """Its name, for a title."""
    if reading.keys.series.any():
        ids = " and ".join(map(repr, reading.roles.id_col))
        raise ValueError(f"The frame has several series. Select one {ids} first.")
    return reading.keys.series_names()[0]


def weights_by_target(reading: Reading) -> tuple[list[str], Floats]:
    """Targets x members. Those of a target's levels or classes are averaged."""
    weights = weights_by_model(reading)
    if not weights:
        raise ValueError("source has no weight columns. Make it with combine(..., weights=True).")
    means = [np.nan_to_num(each).mean(axis=0) for each in weights.values()]
    return list(weights), np.column_stack(means)


class Axis(NamedTuple):
    x: np.ndarray
    label: str
    rows: Integers  # the targets to draw, in order
    starts: Integers  # where those of each x start among them


def axis_of(reading: Reading, latest: bool = False) -> Axis:
    """A backtest has a value per cutoff, or with `latest` the latest forecast of each time."""
    keys = reading.keys
    if keys.times is None:
        rows = np.arange(len(reading.targets))
        return Axis(rows + 1, "round", rows, rows)
    times = keys.times.ticks
    made = times
    if reading.roles.cutoff_col is not None:
        made = read_cutoffs(keys, reading.outcomes)[1]
    targets = pd.DataFrame({"made": made, "time": times}).sort_values(["made", "time"])
    if targets.duplicated().any():
        raise ValueError(
            f"The frame repeats times in {keys.time_name!r}. Select one series, or pass the column "
            f"arguments that combine got.{long_layout_hint(reading.targets)}"
        )
    ticks = targets["made"]
    label = reading.roles.cutoff_col
    if latest or ticks.is_unique:
        ticks = targets["time"].drop_duplicates(keep="last").sort_values()
        label = "" if keys.kind.startswith(("dates", "periods")) else keys.time_name
    x, starts = np.unique(ticks, return_index=True)
    return Axis(_as_drawn(x, keys.kind), str(label), ticks.index.to_numpy(), starts)


def _as_drawn(ticks: np.ndarray, kind: str) -> np.ndarray:
    if kind.startswith("periods"):
        return pd.PeriodIndex.from_ordinals(ticks, freq=kind.split()[-1]).to_timestamp().to_numpy()
    if kind.startswith("dates"):
        return ticks.astype("M8[ns]" if "nanoseconds" in kind else "M8[us]")
    return ticks


def mean_weights(weights: Floats, starts: Integers) -> Floats:
    """Over each stretch of rows, leaving out those in which nobody gave a forecast."""
    sums = np.add.reduceat(weights, starts)
    means: Floats = sums / np.maximum(sums.sum(axis=1, keepdims=True), 1e-9)
    return means


def _regret(
    reading: Reading, names: list[str], weights: Floats, axis: Axis
) -> tuple[Floats | None, str]:
    """The combination's deficit against the best model, over the rows that this one answered."""
    own = reading.roles.name
    by_text = {str(name): name for name in reading.layout.names}
    models = reading.find([*(by_text.get(name, name) for name in names), own])
    forecasts = reading.forecasts(models)
    points = forecasts.points
    members = models.names[:-1]
    if own not in points and len(points) == len(members):  # it was written under another name
        values = np.nan_to_num(list(points.values()), posinf=0, neginf=0)
        points[own] = np.einsum("tk,k...t->...t", weights, values)
    losses = losses_of(forecasts, reading.scorer("squared_error"), reading.outcomes)
    if reading.roles.target_col is None or not losses.keys() >= set(models.names):
        return None, ""
    gaps = np.array([losses[own] - losses[name] for name in members])[..., axis.rows]
    summed = np.nan_to_num(gaps).mean(axis=1).cumsum(axis=1)
    joined = np.logical_or.accumulate(~np.isnan(gaps).all(axis=1), axis=1)
    worst = np.where(joined.any(axis=0), summed.max(axis=0, where=joined, initial=-np.inf), 0.0)
    ends = np.append(axis.starts[1:], len(worst)) - 1
    return worst[ends], f"regret in {loss_name(reading, bool(points))}"


def loss_name(reading: Reading, has_points: bool, loss: Any = "squared_error") -> str:
    name = reading.loss(loss) if has_points else "pinball_loss"
    return (
        name.replace("_", " ").replace("brier", "Brier score") if isinstance(name, str) else "loss"
    )


class Rounds(NamedTuple):
    x: np.ndarray  # dates where there are any
    x_label: str
    names: list[str]
    weights: Floats
    regret: Floats | None  # None if the source does not show it
    regret_label: str = "regret"
    bound: Floats | None = None
    flop: np.ndarray | None = None
    series: str = ""


def rounds_of(source: Any, roles: Roles) -> Rounds:
    if isinstance(source, Trace):
        rounds = _of_trace(source)
    elif isinstance(source, OnlineModel):
        rounds = _of_model(source)
    elif nw.dependencies.is_into_dataframe(source):
        rounds = rounds_of_frame(read_result(source, roles), with_regret=True)
    else:
        raise TypeError(
            "source must be a trace, a model with history=True, or the result of "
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
        "regret" if model._aggregator().settings.mode == "blend" else _OF_THE_RULE,
        bound=None if np.isnan(bound).all() else bound,
        flop=(history["regime"] == "flop").to_numpy() if "regime" in history else None,
    )


def rounds_of_frame(reading: Reading, with_regret: bool) -> Rounds:
    series = one_series(reading)
    axis = axis_of(reading)
    names, weights = weights_by_target(reading)
    regret, label = _regret(reading, names, weights, axis) if with_regret else (None, "")
    means = mean_weights(weights[axis.rows], axis.starts)
    return Rounds(axis.x, axis.label, names, means, regret, label, series=series)
