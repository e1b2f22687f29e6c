"""What a combiner has learned: its forecasters, whose forecasts are the cells of its rows."""

from itertools import chain
from typing import Any, Self

import numpy as np
from sklearn.utils import check_array

from skhedge._aggregation.round.row import no_and_yes
from skhedge._aggregation.settings import is_by_name, prior_by_name
from skhedge._aggregation.stream.aggregator import Aggregator
from skhedge._aggregation.stream.tickets import Form
from skhedge._estimator.learned import Learned
from skhedge._inputs.batch import Batch
from skhedge._inputs.numbers import as_numbers, check_probabilities, read_numbers
from skhedge._inputs.rows import ArrayRows, FrameRows, RecordRows, Rows, compact
from skhedge._typing import Floats, Keywords, Stored
from skhedge.losses._loss import FOR_EVENTS

_FLOATS = {float}


class Forecasters(Learned):
    def __init__(self, names: list[Any], aggregator: Aggregator, prior: Any) -> None:
        self.names = names
        self.aggregator = aggregator
        self.form = aggregator.form(names)
        self._prior = prior
        self._of_event = aggregator.settings.loss.of_event

    @property
    def array_keys(self) -> Any:
        return compact(self.names)

    def forecast_one(
        self, x: Any, skip: bool, params: Keywords, outcome: Any = None
    ) -> tuple[Form, list[Any]]:
        if type(x) is dict and len(x) == len(self.names) and not self._of_event:
            forecasts = list(map(x.get, self.names))
            if _FLOATS.issuperset(map(type, forecasts)):  # there is nothing to read or check
                return self.form, forecasts
        form, lined_up = self.forecast(RecordRows([x]), skip)
        return form, lined_up.ravel().tolist()

    def forecast(
        self, rows: Rows, skip: bool, labelled: Batch | None = None
    ) -> tuple[Form, Floats]:
        keys, values = _read(rows)
        if self._of_event:
            for key, column in zip(keys, values.T, strict=True):
                check_probabilities(key, column, FOR_EVENTS)
        places = {name: k for k, name in enumerate(dict.fromkeys([*self.names, *keys]))}
        forecasts = np.full((len(rows), 1, len(places)), np.nan)
        forecasts[:, 0, slice(None) if keys == self.names else [places[key] for key in keys]] = (
            values
        )
        form = self.form if len(places) == len(self.names) else self.aggregator.form(list(places))
        return form, no_and_yes(forecasts, axis=1) if self._of_event else forecasts

    def covering(self, *forms: Form) -> tuple[Self, Form]:
        names = list(dict.fromkeys(chain(self.names, *(each.names for each in forms))))
        newcomers = names[len(self.names) :]
        if not newcomers:
            return self, self.form
        old = self.aggregator
        is_given = is_by_name(self._prior) or not self.names
        shares = prior_by_name(self._prior, newcomers, open_ended=True) if is_given else None
        if self.names:
            aggregator = old.widened(len(newcomers), shares)
        else:
            history = 0 if old.history is None else old.history.limit
            aggregator = Aggregator.new(old.settings, shares, history, is_ensemble=False)  # type: ignore[arg-type]
        wider = type(self)(names, aggregator, self._prior)
        return wider, wider.form

    def without_member(self, position: int) -> Self:
        names = self.names[:position] + self.names[position + 1 :]
        return type(self)(names, self.aggregator.without_member(position), self._prior)

    def export(self) -> Stored:
        return {"names": self.names, "aggregator": self.aggregator.export()}


def _read(rows: Rows) -> tuple[list[Any], Floats]:
    """The forecasters in order of appearance, and their forecasts."""
    if isinstance(rows, FrameRows):
        columns = [read_numbers(rows.frame.get_column(key)) for key in rows.keys]
        return list(rows.keys), np.column_stack(columns)
    if isinstance(rows, ArrayRows):
        values = check_array(rows.data, dtype=np.float64, ensure_all_finite=False, input_name="X")
        return list(rows.keys), values
    records = rows.records
    if not rows.has_dicts:
        raise ValueError(f"X must hold forecasts, but it has the text {records[0]!r}.")
    keys = list(dict.fromkeys(key for record in records for key in record))
    return keys, np.array(
        [as_numbers([record.get(key) for key in keys], keys) for record in records]
    )
