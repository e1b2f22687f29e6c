"""River's models and pipelines."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from river import compat

from skhedge._foreign import learns_many_classes
from skhedge._inputs._rows import Rows, own_copy
from skhedge._members._member import KEY, Batch, Forecast, Member, tabulate
from skhedge._members._river_keywords import last_river_step, reaches_a_learner, takes


class RiverMember(Member):
    """Batches go in row by row, since River's mini-batch methods learn differently."""

    def __init__(self, name: str, model: Any, classifies: bool) -> None:
        super().__init__(name, model, classifies)
        self._takes: dict[tuple[str, str], bool] = {}
        self._last = last_river_step(model)
        # River's converter offers probabilities whether or not the model inside has them.
        converted = isinstance(self._last, compat.SKL2RiverClassifier)
        self._votes = converted and not hasattr(self._last.estimator, "predict_proba")
        if hasattr(self._last, "_sits_out"):  # a Refit, which answers alone even before it can
            self.predict_one = partial(self._once_it_can, self.predict_one)  # type: ignore[method-assign]
        elif not classifies:  # saves a call per row
            self.predict_one = model.predict_one  # type: ignore[method-assign]

    @property
    def last_step(self) -> Any:
        return self._last

    def predict_one(self, x: Any, **params: Any) -> Any:
        return self.model.predict_one(x, **params)

    def learn_one(
        self, x: Any, y: Any, w: float, classes: Sequence[Any], params: dict[str, Any]
    ) -> None:
        if w == 1 and not params:
            self.model.learn_one(x, y)
        else:
            self.model.learn_one(
                x, y, **self.keywords("learn", params), **{"w": w} if w != 1 else {}
            )

    def keywords(self, method: str, params: dict[str, Any]) -> dict[str, Any]:
        full = "predict_proba_one" if self.classifies and method == "predict" else f"{method}_one"
        for name in params:
            if (full, name) not in self._takes:
                remembers = bool(getattr(self._last, "max_pending", 0))
                self._takes[full, name] = (
                    remembers if name == KEY else takes(self.model, full, name)
                )
        return {name: value for name, value in params.items() if self._takes[full, name]}

    def predict(self, rows: Rows) -> Forecast:
        forecasts = [self.predict_one(own_copy(x)) for x in rows.records]
        return tabulate(forecasts) if self.classifies else np.array(forecasts, dtype=float)

    def learn(self, batch: Batch) -> None:
        weights = np.ones(len(batch.y)) if batch.weights is None else batch.weights
        for x, y, w in zip(batch.rows.records, batch.y.tolist(), weights.tolist(), strict=True):
            self.learn_one(own_copy(x), y, w, batch.classes, {})

    def takes_weights(self, fitting: bool) -> bool:
        return self._takes_w

    def untrained(self) -> Self:
        return type(self)(self.name, self.model.clone(), self.classifies)

    def _once_it_can(self, predict: Any, x: Any, **params: Any) -> Any:
        return None if self._last._sits_out else predict(x, **params)

    @cached_property
    def _takes_w(self) -> bool:
        return reaches_a_learner(self.model, "learn_one", "w")


class RiverClassifierMember(RiverMember):
    def predict_one(self, x: Any, **params: Any) -> Any:
        if self._votes:
            return {self.model.predict_one(x, **params): 1.0}
        try:
            ask = self.model.predict_proba_one
            answer = ask(x, **params) if params else ask(x)
        except NotImplementedError:
            return {self.model.predict_one(x, **params): 1.0}
        return answer[0] if type(answer) is tuple else answer  # an active learner asks for a label

    def learn_one(
        self, x: Any, y: Any, w: float, classes: Sequence[Any], params: dict[str, Any]
    ) -> None:
        if y not in (False, True) and self._is_binary(x):
            self.warn_of_unknown_class(
                y,
                (False, True),
                "It sits out unless False or True is among the labels. Use those two, or wrap it "
                "in river.multiclass.OneVsRestClassifier.",
            )
        elif w == 1 and not params:  # saves a call per row
            self.model.learn_one(x, y)
        else:
            super().learn_one(x, y, w, classes, params)

    def _is_binary(self, x: Any) -> bool:
        """Such a model would take any other label for one of its two, without complaint."""
        if learns_many_classes(self.model):
            return False
        labels = self.predict_one(x) or ()
        return len(labels) == 2 and all(isinstance(label, bool) for label in labels)
