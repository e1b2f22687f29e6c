"""Models that speak both libraries' languages, as skhedge's own do."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skhedge._inputs.batch import Batch
from skhedge._inputs.rows import FrameRows, Rows
from skhedge._members.member import KEY, Forecast, Member, Probabilities
from skhedge._members.sklearn import check_threshold
from skhedge._members.steps import is_fitted
from skhedge._typing import Keywords


class NestedMember(Member):
    """Through the public methods."""

    _trained = False

    @property
    def came_trained(self) -> bool:  # type: ignore[override]
        return self._is_trained()

    def predict_one(self, x: Any, **params: Any) -> Any:
        if not self._is_trained():
            return None
        x = self.private(x)
        return self.model.predict_proba_one(x) if self.classifies else self.model.predict_one(x)

    def learn_one(self, x: Any, y: Any, w: float, classes: Sequence[Any], params: Keywords) -> None:
        self.model.learn_one(self.private(x), y, w, **self.keywords("learn", params))

    def predict(self, rows: Rows) -> Forecast:
        if not self._is_trained():
            return None
        values = self._values(rows)
        if self.classifies:
            return Probabilities(self.model.classes_.tolist(), values)
        return values.ravel()

    def _values(self, rows: Rows) -> Any:
        ask = self.model.predict_proba if self.classifies else self.model.predict
        return np.asarray(ask(self._features(rows)))

    def learn(self, batch: Batch) -> None:
        classes = batch.classes if batch.declared else None
        self.model.partial_fit(self._features(batch.rows), batch.y, classes, batch.sample_weight)

    def fit(self, batch: Batch) -> None:
        X = self.private(batch.rows.data)
        self.model.fit(X, batch.y, batch.sample_weight, **self.routed(batch))

    def _features(self, rows: Rows) -> Any:
        as_dicts = rows.schemaless and isinstance(rows, FrameRows)
        return self.private(rows.records if as_dicts else rows.data)

    def _is_trained(self) -> bool:
        # Remembered, because scikit-learn's check reads the tags of all the model's own members.
        self._trained = self._trained or is_fitted(self.model)
        return self._trained


class OwnMember(NestedMember):
    """One of skhedge's models, which can say that it has no answer where others make one up."""

    may_change_input = False

    def predict_one(self, x: Any, **params: Any) -> Any:
        if self._is_trained() or self.model._takes(KEY):  # then it must remember the row
            return self.model._answer_one(x, params.pop(KEY, None), params, "proba")
        return None

    def learn_one(self, x: Any, y: Any, w: float, classes: Sequence[Any], params: Keywords) -> None:
        before = self.model._failures
        super().learn_one(x, y, w, classes, params)
        self.errors += self.model._failures - before

    def _values(self, rows: Rows) -> Any:
        return self.model._answer(self._checked(rows))

    def learn(self, batch: Batch) -> None:
        before = self.model._failures
        classes = batch.classes if batch.declared else None
        self.model._learn(
            self._checked(batch.rows), batch.y, classes, batch.sample_weight, batch.served
        )
        self.errors += self.model._failures - before

    def keywords(self, method: str, params: Keywords) -> Keywords:
        return {name: value for name, value in params.items() if self.model._takes(name)}

    def takes_weights(self, fitting: bool) -> bool:
        return self.model._takes("w")

    def only_has_to_learn(self, batch: Batch) -> bool:
        if self.inner is not None:
            return super().only_has_to_learn(batch)
        return bool(self.model._prepares_for(batch._replace(rows=self._checked(batch.rows))))

    def check(self) -> None:
        if self.inner is None:  # a Refit; an ensemble warns by itself
            check_threshold(self)

    def _is_trained(self) -> bool:
        return bool(self.model._can_predict())

    def _checked(self, rows: Rows) -> Any:
        return self.model._rows(rows.data, schemaless=rows.schemaless, **self.key_of(rows))
