"""How a frame was read, for `verbose=True`."""

from typing import Any

from skhedge._forecasting._reading._left_out import unused
from skhedge._forecasting._reading._reading import Reading

_MOST_NAMES = 8


def describe(reading: Reading, horizon: int) -> str:
    roles, keys, models = reading.roles, reading.keys, reading.models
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
