"""scikit-learn's models and pipelines."""

import inspect
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from skhedge._inputs._rows import FrameRows, RecordRows, Rows, are_positions
from skhedge._members._member import Batch, Forecast, Member
from skhedge._members._steps import first_learning_step, is_fitted, is_incremental, steps_of


class SklearnMember(Member):
    """Its columns are fixed by the first rows that it meets, or by its earlier training."""

    def __init__(self, name: str, model: Any, classifies: bool) -> None:
        super().__init__(name, model, classifies)
        # As for a Pipeline, the last step decides: a transformer may show no sign of its fitting.
        self._trained = is_fitted(self._steps()[-1])
        self._columns: list[Any] | None = None
        self._framed = False
        self.checks_input_only = not any(
            hasattr(part, "fit") for part in model.get_params().values()
        )

    def predict(self, rows: Rows) -> Forecast:
        if self._trained:
            try:
                return self._predict(self._features(rows))
            except NotFittedError:
                return None
        try:  # some models forecast without a sign of having been fitted
            return self._predict(self._features(rows, keep_columns=False))
        except Exception:
            return None

    def learn(self, batch: Batch) -> None:
        if self._first_learning < len(self._steps()) and not _is_blank(batch.rows):
            self._learn(self._features(batch.rows), batch)

    def fit(self, batch: Batch) -> None:
        weights = {}
        if batch.weights is not None and not isinstance(self._steps()[-1], FrozenEstimator):
            weights[f"{steps_of(self.model)[-1][0]}sample_weight"] = batch.weights
        with config_context(enable_metadata_routing=False):
            self.model.fit(self._features(batch.rows), batch.y, **weights)
        self._trained = True

    def takes_weights(self, fitting: bool) -> bool:
        last = self._steps()[-1]
        if isinstance(last, FrozenEstimator) or not (fitting or is_incremental(last)):
            return True  # it learns nothing, so it ignores nothing
        parameters = inspect.signature(last.fit if fitting else last.partial_fit).parameters
        return "sample_weight" in parameters or any(
            parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()
        )

    def untrained(self) -> Self:
        return type(self)(self.name, clone(self.model), self.classifies)

    def obstacle(self) -> str | None:
        unfitted = [step for step in self._steps()[: self._first_learning] if not is_fitted(step)]
        if self._trained or not unfitted:
            return None
        return (
            f"Member {self.name!r} is not fitted, and its {type(unfitted[-1]).__name__} has no "
            "partial_fit to learn from a stream. Call the ensemble's fit on some rows first, or "
            "pass the member already fitted."
        )

    def export(self) -> dict[str, Any]:
        return {"trained": self._trained, "columns": self._columns, "framed": self._framed}

    def restore(self, stored: dict[str, Any]) -> None:
        self._trained, self._columns = stored["trained"], stored["columns"]
        self._framed = stored["framed"]

    def _predict(self, X: Any) -> Forecast:
        return np.asarray(self.model.predict(X), dtype=float).reshape(_length(X))

    def _learn(self, X: Any, batch: Batch) -> None:
        self._partial_fit(self.model, X, batch.y, batch.weights)
        self._trained = True

    def _partial_fit(self, model: Any, X: Any, y: Any, weights: Any, **extra: Any) -> None:
        *transformers, last = (step for _, step in steps_of(model))
        for position, step in enumerate(transformers):
            if position >= self._first_learning and is_incremental(step):
                step.partial_fit(X, y)
            X = step.transform(X)
        if weights is not None:
            extra["sample_weight"] = weights
        last.partial_fit(X, y, **extra)

    def _steps(self) -> list[Any]:
        return [step for _, step in steps_of(self.model)]

    def _features(self, rows: Rows, keep_columns: bool = True) -> Any:
        if self._takes_dicts:
            return rows.records
        columns, framed = self._columns, self._framed
        if columns is None:
            columns, framed = self._choose_columns(rows)
            if keep_columns:
                self._columns, self._framed = columns, framed
        return rows.table(columns, framed, self._missing)

    def _choose_columns(self, rows: Rows) -> tuple[list[Any], bool]:
        first = self._steps()[0]
        if hasattr(first, "feature_names_in_"):
            return first.feature_names_in_.tolist(), True
        by_position = hasattr(first, "n_features_in_")
        if not isinstance(rows, RecordRows):
            return rows.keys, isinstance(rows, FrameRows) and not by_position
        if not by_position:
            # Arrays are much quicker, but pipelines may select by name and text needs dtypes.
            named = bool(rows.keys) and all(isinstance(key, str) for key in rows.keys)
            needs_frame = isinstance(self.model, Pipeline) or not rows.is_numeric(rows.keys)
            return rows.keys, named and needs_frame
        if not are_positions(rows.keys):
            raise ValueError(
                "it was trained on an array, so it cannot tell which column a name in x stands "
                "for. Train it on a frame, or key x by column number."
            )
        return list(range(first.n_features_in_)), False

    @cached_property
    def _first_learning(self) -> int:
        return first_learning_step(self._steps())

    @cached_property
    def _takes_dicts(self) -> bool:
        return bool(get_tags(self._steps()[0]).input_tags.dict)

    @cached_property
    def _missing(self) -> float:
        """NaN for a model that can handle it; otherwise 0, as River reads an absent feature."""
        imputes = any(name.endswith("missing_values") for name in self.model.get_params())
        return np.nan if imputes or get_tags(self._steps()[-1]).input_tags.allow_nan else 0.0


def _length(X: Any) -> int:
    return len(X) if isinstance(X, list) else int(X.shape[0])


def _is_blank(rows: Rows) -> bool:
    return isinstance(rows, RecordRows) and all(
        isinstance(record, Mapping) and not record for record in rows.records
    )
