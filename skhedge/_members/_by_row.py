"""The members' forecasts to a batch, turned into a list per row and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skhedge._members._member import Forecast, Probabilities, tabulate


def by_row(forecasts: Sequence[Forecast], rows: range) -> list[list[Any]]:
    """For each of these rows, the forecasts as `predict_one` gives them."""
    columns: list[list[Any]] = []
    for forecast in forecasts:
        if isinstance(forecast, Probabilities):
            values = forecast.values[rows].tolist()
            columns.append([dict(zip(forecast.labels, each, strict=True)) for each in values])
        else:
            columns.append([None] * len(rows) if forecast is None else forecast[rows].tolist())
    return [list(row) for row in zip(*columns, strict=True)]


def by_member(rows: Sequence[Sequence[Any]], classifies: bool) -> list[Forecast]:
    columns = zip(*rows, strict=True)
    return [tabulate(column) if classifies else np.array(column, float) for column in columns]
