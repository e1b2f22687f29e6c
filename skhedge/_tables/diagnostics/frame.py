"""All the diagnostics of one frame, and how it was read, for `verbose=True`."""

from typing import Any

from skhedge._inputs.callers import warn
from skhedge._tables.diagnostics.bounds import check_bounds, check_levels
from skhedge._tables.diagnostics.keys import check_cutoffs, check_keys, check_layout, check_names
from skhedge._tables.diagnostics.models import check_forecasts, check_indicators, check_left_out
from skhedge._tables.reading.names import Models
from skhedge._tables.reading.reading import Forecasts, Reading, unused
from skhedge._tables.reading.table import sampled_rows
from skhedge._tables.reading.wide import Wide
from skhedge._tables.record import earlier_combinations

_MOST_NAMES = 8


def check_order(reading: Reading, horizon: int, forecasts: Forecasts) -> None:
    """What matters only where rows are played in order."""
    check_keys(reading.keys, horizon)
    for name, ids in reading.keys.ids.items():
        check_names(name, ids.distinct, "series")
    if reading.roles.model_col is not None and reading.roles.cutoff_col is not None:
        check_cutoffs(reading, forecasts)


def check_models(reading: Reading, models: Models, forecasts: Forecasts) -> None:
    layout = reading.layout
    if isinstance(layout, Wide):
        check_layout(reading.targets)
    else:
        check_names(reading.roles.model_col, layout.names, "models")
    rows = sampled_rows(len(reading.targets))
    outcomes = reading.outcomes[rows]
    if reading.levels is None and forecasts.quantiles:
        check_levels(models, forecasts.take(rows).quantiles, outcomes)
    if reading.chosen is not None:  # the user has said what the forecasts are
        return
    members = [name for name in models.names if name != reading.roles.name]
    for name in earlier_combinations(reading, members):
        warn(
            f"{name!r} is taken for a model, but it seems to be an earlier result of combine. "
            "Drop it, pass it as name, or list the forecasts in models=[...]."
        )
    if isinstance(layout, Wide) and not reading.has_classes:
        check_left_out(layout)
    if reading.has_probabilities:
        check_indicators(reading.targets, forecasts.points)
        return
    central = forecasts.points
    if reading.levels is not None:
        central = forecasts.quantiles[min(reading.levels, key=lambda level: abs(level - 0.5))]
    points = {name: central[name] for name in members if name in models.points}
    sampled = {name: values[rows] for name, values in points.items()}
    check_forecasts(reading.targets, points, reading.outcomes, sampled, rows)
    check_bounds(layout.unread_bounds(), sampled, outcomes)


def describe(reading: Reading, horizon: int) -> str:
    roles = reading.roles
    keys = reading.keys
    models = reading.models
    series = (
        f"{keys.series.max() + 1} series by {_listed(roles.id_col)}" if keys.ids else "1 series"
    )
    time = "row order" if keys.times is None else repr(keys.time_name)
    lag = f"horizon {horizon}" if roles.cutoff_col is None else f"cutoff {roles.cutoff_col!r}"
    levels = len(reading.levels or models.quantiles)
    left_out = unused(reading)
    return (
        f"Read {len(reading.layout.given)} rows as {series}, with time {time}, {lag} and outcome "
        f"{roles.target_col!r}.\nModels ({len(models.names)}): {_listed(models.names)}."
        + f" Quantile levels: {levels}." * bool(levels)
        + f" Left out: {_listed(left_out)}." * bool(left_out)
    )


def _listed(names: list[Any]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
    return ", ".join(map(repr, names[:_MOST_NAMES])) + more
