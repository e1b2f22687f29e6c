"""All the diagnostics of one frame, and how it was read, for `verbose=True`."""

from typing import Any

from skhedge._aggregation.settings import is_by_name
from skhedge._inputs.callers import warn
from skhedge._tables.diagnostics.bounds import check_levels
from skhedge._tables.diagnostics.horizon import ask_for_horizon
from skhedge._tables.diagnostics.keys import check_layout, check_model_names
from skhedge._tables.diagnostics.models import COMBINATION, Reasons, no_forecasts, no_probabilities
from skhedge._tables.diagnostics.sample import Sample, sample_of
from skhedge._tables.diagnostics.text import check_left_out
from skhedge._tables.reading.names import RENAME_BOUNDS
from skhedge._tables.reading.reading import Reading, unused
from skhedge._tables.reading.wide import Wide
from skhedge._tables.record import earlier_combinations, recorded_members

_MOST_NAMES = 8
_CURE = "To choose the forecasts yourself, list them in models=[...]."


def check_columns(reading: Reading) -> None:
    """What needs no other partition of a Dask frame."""
    if reading.chosen is not None:  # the user has said what the forecasts are
        return
    if not isinstance(reading.layout, Wide):
        check_model_names(reading.roles.model_col, reading.layout.names)
        return
    check_layout(reading.targets)
    if not reading.has_classes:
        check_left_out(reading.layout)


def screen(reading: Reading, sample: Sample, asks_horizon: bool, prior: Any) -> list[Any]:
    """Leaves out what is no forecast, and returns it. What a prior names is a forecast."""
    reasons = {} if reading.chosen is not None else _reasons(reading, sample)
    if is_by_name(prior):
        reasons = {name: why for name, why in reasons.items() if name not in prior}
    _leave_out(reading, reasons)
    models = reading.models
    if reading.chosen is None and reading.levels is None:
        check_levels(models, sample.columns, sample.outcomes)
    central = models.points or models.quantiles.get(0.5)
    if asks_horizon and central and reading.roles.cutoff_col is None and not reading.has_classes:
        ask_for_horizon(sample, [sample.columns[name] for name in central.values()])
    return list(reasons)


def screen_for_comparison(reading: Reading, wanted: list[Any]) -> None:
    """Leaves what `combine` combined, or would. What is `wanted` in another role goes silently."""
    if reading.chosen is not None:
        return
    members, later = recorded_members(reading)
    reasons = dict.fromkeys(later, f"was joined after {reading.roles.name!r} was made")
    if members is None:
        check_columns(reading)
        reading.leave_out(later)
        reasons |= _reasons(reading, sample_of(reading))
    else:
        reading.leave_out(set(reading.models.names) - set(members))
    _leave_out(reading, {name: why for name, why in reasons.items() if name not in wanted})
    reading.leave_out(reasons)


def _reasons(reading: Reading, sample: Sample) -> Reasons:
    models = reading.models
    reasons = dict.fromkeys(earlier_combinations(reading, models.names), COMBINATION)
    columns = {k: sample.columns[each] for k, each in models.points.items() if k not in reasons}
    options = (reading.roles.target_col, isinstance(reading.layout, Wide))
    if reading.has_probabilities:
        return reasons | no_probabilities(columns, *options)
    unread = reading.layout.unread_bounds()
    reasons |= dict.fromkeys(unread, "is an interval's bound without a model and a level")
    return reasons | no_forecasts(sample, columns, *options)


def _leave_out(reading: Reading, reasons: Reasons) -> None:
    if not reasons:
        return
    found = "; ".join(f"{name!r} {why}" for name, why in reasons.items())
    has_bounds = any("bound" in why for why in reasons.values())
    cure = _CURE + f" {RENAME_BOUNDS}" * has_bounds
    if all(name in reasons for name in reading.models.names):
        raise ValueError(f"df has no forecasts: {found}. {cure}")
    reading.leave_out(reasons)
    warn(f"Some columns are left out, as they seem to be no forecasts: {found}. {cure}")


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
