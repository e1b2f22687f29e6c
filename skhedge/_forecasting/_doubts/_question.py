"""All the doubts about one frame."""

from typing import Any

from skhedge._forecasting._doubts._bounds import question_bounds
from skhedge._forecasting._doubts._cutoffs import question_cutoffs
from skhedge._forecasting._doubts._keys import question_keys, question_layout, question_names
from skhedge._forecasting._doubts._not_forecasts import question_forecasts
from skhedge._forecasting._doubts._text import question_left_out
from skhedge._forecasting._reading._models import Models
from skhedge._forecasting._reading._reading import Forecasts, Reading
from skhedge._forecasting._reading._wide import Wide
from skhedge._kernels._compile import Floats


def question_order(reading: Reading, horizon: int, forecasts: Forecasts) -> None:
    """What matters only where rows are played in order."""
    question_keys(reading.keys, horizon)
    question_names({name: ids.distinct for name, ids in reading.keys.ids.items()}, "series")
    if reading.roles.model_col is not None and reading.roles.cutoff_col is not None:
        question_cutoffs(reading, forecasts)


def question_models(reading: Reading, models: Models, forecasts: Forecasts) -> None:
    layout = reading.layout
    if isinstance(layout, Wide):
        question_layout(reading.targets)
    else:
        question_names({reading.roles.model_col: layout.names}, "models")
    if reading.chosen is not None:  # the user has said what the forecasts are
        return
    if isinstance(layout, Wide):
        question_left_out(layout, layout.outcomes)
    central: dict[Any, Floats] = forecasts.points
    if reading.levels is not None:
        central = forecasts.quantiles[min(reading.levels, key=lambda level: abs(level - 0.5))]
    members = {name: central[name] for name in models.points if name != reading.roles.name}
    question_forecasts(reading.targets, members, reading.outcomes)
    question_bounds(layout.candidates(), members, reading.outcomes)
