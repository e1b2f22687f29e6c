"""Models that speak both libraries' languages, as skhedge's own do."""

from collections.abc import Sequence
from typing import Any, Self

from sklearn.base import clone

from skhedge._inputs._rows import FrameRows, Rows
from skhedge._members._member import Batch, Forecast, Member, Probabilities
from skhedge._members._steps import is_fitted


class NestedMember(Member):
    _trained = False

    def predict_one(self, x: Any) -> Any:
        if not self._is_trained():
            return None
        return self.model.predict_proba_one(x) if self.classifies else self.model.predict_one(x)

    def learn_one(self, x: Any, y: Any, w: float, classes: Sequence[Any]) -> None:
        self.model.learn_one(x, y, w)

    def predict(self, rows: Rows) -> Forecast:
        if not self._is_trained():
            return None
        if self.classifies:
            return Probabilities(
                self.model.classes_.tolist(), self.model.predict_proba(_features(rows))
            )
        return self.model.predict(_features(rows))

    def learn(self, batch: Batch) -> None:
        classes = batch.classes if batch.declared else None
        self.model.partial_fit(_features(batch.rows), batch.y, classes, batch.weights)

    def fit(self, batch: Batch) -> None:
        self.model.fit(batch.rows.data, batch.y, batch.weights)

    def takes_weights(self, fitting: bool) -> bool:
        return True

    def untrained(self) -> Self:
        return type(self)(self.name, clone(self.model), self.classifies)

    def _is_trained(self) -> bool:
        # Remembered, because scikit-learn's check reads the tags of all the model's own members.
        self._trained = self._trained or is_fitted(self.model)
        return self._trained


def _features(rows: Rows) -> Any:
    return rows.records if rows.loose and isinstance(rows, FrameRows) else rows.data
