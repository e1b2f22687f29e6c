"""Lets `compare` and the plots know which columns `combine` was told to leave out.

pandas carries a note along. In other frames, or after a file, the weight columns tell.
"""

from typing import Any

import pandas as pd

from skhedge._forecasting._reading._models import Models, found_models
from skhedge._forecasting._reading._reading import Reading
from skhedge._forecasting._reading._spellings import is_result, reports_among, weight_columns

_NOTE = "skhedge_left_out"


def unused(reading: Reading) -> list[Any]:
    """The names in the frame that are no key, no model's and no earlier result."""
    models, names = reading.models, reading.layout.names
    used = {*models.points.values(), *reports_among(names)}
    used.update(column for columns in models.quantiles.values() for column in columns.values())
    return [name for name in names if name not in used and not is_result(name, reading.roles.name)]


def note_left_out(result: Any, reading: Reading) -> Any:
    if isinstance(result, pd.DataFrame):
        left_out = [] if reading.chosen is None else list(map(str, unused(reading)))
        result.attrs = {key: value for key, value in result.attrs.items() if key != _NOTE}
        if left_out or reports_among(list(result.columns)):
            result.attrs[_NOTE] = left_out
    return result


def combined_models(reading: Reading) -> Models:
    """`reading.models`, less those that an earlier `combine` left out."""
    table = reading.layout.given
    if reading.chosen is not None or not reading.find([reading.roles.name]).has_any():
        return reading.models
    note = None if table.index is None else table.frame.to_native().attrs.get(_NOTE)
    if note is not None:
        names = found_models(
            [name for name in reading.layout.candidates() if str(name) not in note],
            reading.roles.model_col is not None,
        )
    elif weighed := weight_columns(table.columns):
        points = reading.models.points
        names = [n for n in reading.models.names if str(n) in weighed or n not in points]
    else:
        return reading.models
    return reading.find(names) if names else reading.models
