"""scikit-learn's classifiers, whose list of classes is fixed by their first batch."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from river import base as river_base
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from skhedge._inputs.batch import Batch
from skhedge._inputs.rows import Rows, as_rows
from skhedge._members.boosters import fresh_copy, library_of
from skhedge._members.member import Classes, Forecast, Probabilities, tabulate
from skhedge._members.sklearn import SklearnMember
from skhedge._members.steps import parts_of
from skhedge._typing import Keywords, Stored

# A class that first appears within this many rows costs the member nothing.
_BACKLOG_ROWS = 200
_TAKE_ANY_LABELS = {"sklearn", "lightgbm", "catboost", "skhedge"}


class SklearnClassifierMember(SklearnMember):
    """Without a class list it keeps its first rows, to learn them afresh when a class appears."""

    def __init__(self, name: str, model: Any, classifies: bool) -> None:
        super().__init__(name, model, classifies)
        self._backlog: list[tuple[Any, Any, Any]] = []
        self._coded: list[Any] | None = None  # the labels, if the model was given their numbers

    def fit(self, batch: Batch) -> None:
        labels = Classes().including(batch.y.tolist()).labels
        coded = False if labels == list(range(len(labels))) else needs_codes(self.model)
        try:
            self._fit_labels(batch, labels, bool(coded))
        except Exception as error:
            if coded is not None:
                raise
            try:
                self.model = fresh_copy(self.model)
                self._fit_labels(batch, labels, coded=True)
            except Exception:
                raise error from None  # so the labels were not the cause

    def predict(self, rows: Rows) -> Forecast:
        if self._trained or not self._backlog:
            return super().predict(rows)
        # The model cannot start on one class. Meanwhile, answer as River's models do.
        labels, counts = np.unique(
            np.concatenate([y for _, y, _ in self._backlog]), return_counts=True
        )
        return Probabilities(labels.tolist(), np.tile(counts / counts.sum(), (len(rows), 1)))

    def decide(self, rows: Rows) -> np.ndarray:
        return np.asarray(self._decoded(super().decide(rows)))

    def export(self) -> Stored:
        return super().export() | {"backlog": list(self._backlog), "coded": self._coded}

    def restore(self, stored: Stored) -> None:
        super().restore(stored)
        self._backlog = list(stored["backlog"])
        self._coded = stored["coded"]

    def _fit_labels(self, batch: Batch, labels: list[Any], coded: bool) -> None:
        self._coded = labels if coded else None
        routed = with_eval_sets(self.routed(batch), batch.classes, labels, coded)
        self._fit(batch, self._targets(batch.y), routed)

    def _targets(self, y: np.ndarray) -> np.ndarray:
        return y if self._coded is None else Classes(self._coded).codes(y.tolist())

    def _predict(self, X: Any, key: Keywords) -> Forecast:
        with np.errstate(all="ignore"):  # a model of one row may divide by zero; it then sits out
            if hasattr(self.model, "predict_proba"):
                values = np.asarray(self.model.predict_proba(X, **key), dtype=float)
                labels = self._own_classes()
                if values.ndim == 2 and values.shape[1] > len(labels) and _has_xgboost(self.model):
                    values = values[:, : len(labels)]  # it has two at least, or `num_class`
                return Probabilities(labels, values.reshape(len(values), len(labels)))
            votes = np.asarray(self.model.predict(X)).ravel().tolist()
            return tabulate([{label: 1.0} for label in self._decoded(votes)])

    def _learn(self, X: Any, batch: Batch) -> None:
        if isinstance(self.last_step, river_base.Classifier) and not self._backlog:
            super()._learn(X, batch)  # one of skhedge's own, which takes a new class at any time
            return
        if self._backlog or not (self._trained and hasattr(self.model, "classes_")):
            self._learn_with_backlog(X, batch)
            return
        own = self._own_classes()
        if not set(batch.classes) <= set(own):
            known = np.array([label in own for label in batch.y.tolist()])
            if not known.all():
                self.warn_of_unknown_class(
                    batch.y[~known].tolist()[0], own, "It is still scored on them."
                )
                if known.any():
                    self.learn(batch.part(np.flatnonzero(known)))
                return
        y = self._targets(batch.y)
        self._partial_fit(self.model, X, y, batch.sample_weight, classes=self.model.classes_)

    def _learn_with_backlog(self, X: Any, batch: Batch) -> None:
        backlog = [*self._backlog, (X, batch.y, batch.sample_weight)]
        full = sum(len(y) for _, y, _ in backlog) > _BACKLOG_ROWS
        classes = np.array(batch.classes)
        if self._trained and self._own_classes() == list(batch.classes):
            self._partial_fit(self.model, *backlog[-1], classes=classes)
        elif len(classes) > 1 and (
            full or batch.declared or self._weighted() <= set(batch.classes)
        ):
            self._relearn(backlog, classes)
        elif full and len(backlog) > 1:  # still waiting for classes
            del backlog[0]
        if self._trained and (full or batch.declared):
            self._backlog = []
        else:
            self._backlog = [*backlog[:-1], copy.deepcopy(backlog[-1])]

    def _relearn(self, backlog: list[tuple[Any, Any, Any]], classes: np.ndarray) -> None:
        """Start over on the backlog. Steps that we never train keep their training."""
        learning = self._steps()[self._first_learning :]
        model = copy.deepcopy(self.model, memo={id(step): clone(step) for step in learning})
        for position, earlier in enumerate(backlog):
            try:
                self._partial_fit(model, *earlier, classes=classes)
            except Exception:
                del self._backlog[position : position + 1]  # or it would fail every later batch
                raise
        self.model = model
        self._trained = True

    def _own_classes(self) -> list[Any]:
        return self._decoded(np.asarray(getattr(self.model, "classes_", [])).tolist())

    def _decoded(self, given: Any) -> Any:
        return given if self._coded is None else [self._coded[int(code)] for code in given]

    def _weighted(self) -> set[Any]:
        """The classes in its class_weight, which it refuses to start without."""
        class_weight = getattr(self.last_step, "class_weight", None)
        return set(class_weight) if isinstance(class_weight, dict) else set()


def _has_xgboost(model: Any) -> bool:
    return "xgboost" in map(library_of, parts_of(model))


def needs_codes(model: Any) -> bool | None:
    """None if only a failed attempt can tell."""
    predictors = [part for part in parts_of(model) if hasattr(part, "predict")]
    if any(isinstance(part, FrozenEstimator) for part in predictors):
        return False
    libraries = set(map(library_of, predictors))
    if "xgboost" in libraries:
        return True
    return False if libraries <= _TAKE_ANY_LABELS else None


def with_eval_sets(
    routed: Keywords, classes: Sequence[Any], labels: Sequence[Any], coded: bool
) -> Keywords:
    """A booster's validation rows, for training on `labels`, which may be fewer than `classes`."""
    sets = routed.get("eval_set")
    if not isinstance(sets, list) or not (coded or len(labels) < len(classes)):
        return routed
    code_of = Classes(labels).column
    changed: Keywords = {"eval_set": []}
    for position, (X, y) in enumerate(sets):
        given = np.asarray(y).ravel().tolist()
        if coded and not set(given) <= set(classes) and set(given) <= set(range(len(classes))):
            given = [classes[int(code)] for code in given]  # as VotingClassifier wants them
        kept = [row for row, label in enumerate(given) if label in code_of or label not in classes]
        targets = [code_of[given[row]] if coded else given[row] for row in kept]
        for name in ("sample_weight_eval_set", "eval_sample_weight"):
            if routed.get(name):
                weights = np.asarray(routed[name][position])
                changed.setdefault(name, []).append(weights[kept])
        changed["eval_set"].append((as_rows(X).take(kept).data, np.array(targets)))
    return routed | changed
