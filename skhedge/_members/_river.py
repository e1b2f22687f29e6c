"""River's models and pipelines."""

import inspect
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from river import compose

from skhedge._inputs._rows import Rows
from skhedge._members._member import Batch, Forecast, Member, tabulate


def last_river_step(model: Any) -> Any:
    while isinstance(model, compose.Pipeline):
        model = model[-1]
    return model


class RiverMember(Member):
    """Batches go in row by row, since River's mini-batch methods learn differently."""

    def __init__(self, name: str, model: Any, classifies: bool) -> None:
        super().__init__(name, model, classifies)
        if not classifies:  # saves a call per row
            self.predict_one = model.predict_one  # type: ignore[method-assign]

    def learn_one(self, x: Any, y: Any, w: float, classes: Sequence[Any]) -> None:
        if w == 1:
            self.model.learn_one(x, y)
        else:
            self.model.learn_one(x, y, w=w)

    def predict(self, rows: Rows) -> Forecast:
        forecasts = [self.predict_one(x) for x in rows.records]
        return tabulate(forecasts) if self.classifies else np.array(forecasts, dtype=float)

    def learn(self, batch: Batch) -> None:
        weights = np.ones(len(batch.y)) if batch.weights is None else batch.weights
        for x, y, w in zip(batch.rows.records, batch.y.tolist(), weights.tolist(), strict=True):
            self.learn_one(x, y, w, batch.classes)

    def takes_weights(self, fitting: bool) -> bool:
        return self._takes_w

    def untrained(self) -> Self:
        return type(self)(self.name, self.model.clone(), self.classifies)

    @cached_property
    def _takes_w(self) -> bool:
        return _passes_w_to_a_learner(self.model)


class RiverClassifierMember(RiverMember):
    def predict_one(self, x: Any) -> Any:
        try:
            return self.model.predict_proba_one(x)
        except NotImplementedError:
            return {self.model.predict_one(x): 1.0}

    def learn_one(self, x: Any, y: Any, w: float, classes: Sequence[Any]) -> None:
        if y not in (False, True) and self._is_binary(x):
            self.warn_of_unknown_class(y, (False, True))
        else:
            super().learn_one(x, y, w, classes)

    def _is_binary(self, x: Any) -> bool:
        """Such a model would take any other label for one of its two, without complaint."""
        if getattr(self.model, "_multiclass", True):
            return False
        labels = self.predict_one(x) or ()
        return len(labels) == 2 and all(isinstance(label, bool) for label in labels)


def _passes_w_to_a_learner(model: Any) -> bool:
    """Pipelines and wrappers accept any keyword, so look at the model inside."""
    model = last_river_step(model)
    parameters = inspect.signature(model.learn_one).parameters
    if "w" in parameters:
        return True
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return False
    inner = getattr(model, "_wrapped_model", None)
    return inner is None or _passes_w_to_a_learner(inner)
