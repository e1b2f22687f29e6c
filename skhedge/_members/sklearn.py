"""scikit-learn's models and pipelines."""

from functools import cached_property
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.utils import get_tags

from skhedge._inputs.batch import Batch
from skhedge._inputs.rows import Rows
from skhedge._members.boosters import may_change_input
from skhedge._members.layout import Layout
from skhedge._members.member import KEY, Forecast, Member
from skhedge._members.requests import fit_keywords, has_weights, requests_weights
from skhedge._members.steps import (
    first_learning_step,
    is_fitted,
    is_incremental,
    parts_of,
    resamples,
    steps_of,
)
from skhedge._typing import Keywords, Stored


class SklearnMember(Member):
    def __init__(self, name: str, model: Any, classifies: bool) -> None:
        super().__init__(name, model, classifies)
        # As for a Pipeline, the last step decides: a transformer may show no sign of its fitting.
        self._trained = self.came_trained = is_fitted(self.last_step)
        self.layout = Layout(model, self.warn_once)
        self.may_change_input = may_change_input(model)
        self.checks_input_only = len(parts_of(model)) == 1
        self.pairwise = get_tags(model).input_tags.pairwise and not isinstance(
            self._steps()[0], FrozenEstimator
        )

    @property
    def last_step(self) -> Any:
        return self._steps()[-1]

    def check(self) -> None:
        check_threshold(self)

    def predict(self, rows: Rows) -> Forecast:
        key = self.key_of(rows) if self._trained else {}
        try:
            return self._predict(self.private(self.layout.features(rows, self._trained)), key)
        except Exception as error:
            # An untrained model is tried, since some forecast without a sign of having been fitted.
            if self._trained and not isinstance(error, NotFittedError):
                raise
            return None

    def decide(self, rows: Rows) -> np.ndarray:
        """The trained model's own `predict`."""
        X = self.private(self.layout.features(rows))
        return np.asarray(self.model.predict(X)).reshape(len(rows))

    def learn(self, batch: Batch) -> None:
        is_blank = batch.rows.has_dicts and not batch.rows.key_set
        if self.learns and not is_blank:
            self._learn(self.layout.features(batch.rows), batch)
            self.layout.check_new_keys(batch.rows)

    def fit(self, batch: Batch) -> None:
        self._fit(batch, batch.y, self.routed(batch))

    def takes_weights(self, fitting: bool) -> bool:
        last = self.last_step
        if isinstance(last, FrozenEstimator) or not (fitting or is_incremental(last)):
            return True  # it learns nothing, so it ignores nothing
        if fitting:
            return has_weights(last, "fit") or requests_weights(self.model)
        resampled = len(steps_of(self.model, samplers=True)) > len(self._steps())
        return has_weights(last, "partial_fit") and not resampled  # new rows would have no weight

    @property
    def learns(self) -> bool:  # type: ignore[override]
        return self._first_learning < len(self._steps())

    @property
    def needs_fit(self) -> bool:
        fixed = self._steps()[: self._first_learning]
        return not self._trained and not all(map(is_fitted, fixed))

    def export(self) -> Stored:
        return super().export() | {"trained": self._trained} | self.layout.export()

    def restore(self, stored: Stored) -> None:
        self._trained = stored["trained"]
        self.layout.restore(stored)

    def _fit(self, batch: Batch, y: np.ndarray, routed: Keywords) -> None:
        X, y, weights = self.private((self.layout.features(batch.rows), y, batch.sample_weight))
        keywords, routes = fit_keywords(self.model, weights, routed)
        with config_context(enable_metadata_routing=routes):
            self.model.fit(X, y, **keywords)
        self._trained = True

    def _predict(self, X: Any, key: Keywords) -> Forecast:
        return np.asarray(self.model.predict(X, **key), dtype=float).reshape(_length(X))

    def _learn(self, X: Any, batch: Batch) -> None:
        extra = self.key_of(batch.rows)
        if self.inner is not None:
            extra["served"] = batch.served
        self._partial_fit(self.model, X, batch.y, batch.sample_weight, **extra)
        self._trained = True

    def _partial_fit(self, model: Any, X: Any, y: Any, weights: Any, **extra: Any) -> None:
        *earlier, last = (step for _, step in steps_of(model, samplers=True))
        X, y, weights = self.private((X, y, weights))
        position = 0
        for step in earlier:
            if resamples(step):
                X, y = self._resampled(step, X, y)
                extra.pop(KEY, None)  # the rows are others now
                continue
            if position >= self._first_learning and is_incremental(step):
                step.partial_fit(self.private(X), y)
            X = step.transform(X)
            position += 1
        if weights is not None:
            extra["sample_weight"] = weights
        last.partial_fit(X, y, **extra)

    def _resampled(self, sampler: Any, X: Any, y: Any) -> tuple[Any, Any]:
        try:
            return sampler.fit_resample(X, y)[:2]
        except ValueError as error:  # a short batch may hold one class, or too few neighbours
            self.warn_once(
                "resampling",
                f"learns a batch as it is when its {type(sampler).__name__} cannot resample it: "
                f"{error}\nPass larger batches, or weigh the classes with class_weight.",
            )
            return X, y

    def _steps(self) -> list[Any]:
        return [step for _, step in steps_of(self.model)]

    @cached_property
    def _first_learning(self) -> int:
        return first_learning_step(self._steps())


def _length(X: Any) -> int:
    return len(X) if isinstance(X, list) else X.shape[0]


def check_threshold(member: Member) -> None:
    models = [member.model]
    while models:
        for part in parts_of(models.pop()):
            if isinstance(part, FrozenEstimator):
                models.append(part.estimator)
            elif isinstance(part, TunedThresholdClassifierCV) or (
                isinstance(part, FixedThresholdClassifier) and part.threshold not in ("auto", 0.5)
            ):
                member.warn_once(
                    "threshold",
                    "has a decision threshold of its own, which has no effect here: the ensemble "
                    "mixes probabilities and predicts the likeliest class. Tune around the "
                    "ensemble instead, as in TunedThresholdClassifierCV(FlipFlopEnsemble([...])). "
                    "The manual's recipes show how.",
                )
