"""How all ensembles learn and predict."""

from itertools import compress
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import MetadataRouter

from skhedge._ensemble._calls import unused_keywords
from skhedge._ensemble._fitting import check_kernels, fit_members, is_resample
from skhedge._ensemble._folds import make_folds
from skhedge._ensemble._learned import LearnedEnsemble, by_label
from skhedge._ensemble._membership import EnsembleMembers
from skhedge._ensemble._routing import SPLITTER, routed_keywords, router_of
from skhedge._estimator._dual import for_classifiers, in_kind_of
from skhedge._estimator._pending import pending_limit
from skhedge._inputs._fingerprint import fingerprint
from skhedge._inputs._rows import RecordRows, Rows, as_rows
from skhedge._inputs._targets import check_one, check_some_weight, checked_targets, checked_weights
from skhedge._inputs._warnings import warn
from skhedge._members._classes import Classes
from skhedge._members._kinds import adapt
from skhedge._members._member import KEY, Batch


class BaseEnsemble(EnsembleMembers):
    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, **params: Any
    ) -> Self:
        """Start afresh: weigh the members out of sample, then train each on all rows.

        With metadata routing on, `params` go to the members and the `cv` that request them.
        """
        learned, audited = self._new_state(copies=False), pending_limit(self.max_pending) > 0
        rows = as_rows(X)
        batch, weights = self._batch(rows, y, sample_weight)
        check_some_weight(used := weights > 0)
        check_kernels(learned.members, rows, used)
        learned.aggregator.plan.loss.check_outcomes(batch.y[used])
        routed = routed_keywords(self, learned.names, params)
        for_cv, positions = routed.pop(SPLITTER, {}), np.flatnonzero(used)
        if self._classifies:
            classes = Classes().including(batch.y.tolist())
            learned.question_labels(classes, len(rows))
            batch = batch._replace(classes=classes.labels)
        folds = make_folds(self.cv, rows, batch.y, positions, learned.aggregator.plan, for_cv)
        batch = _only(batch._replace(routed=routed), used)
        fit_members(
            learned,
            batch,
            folds,
            is_resample(weights),
            audited,
            self._skips(),
            self.n_jobs,
            self.verbose,
        )
        self._begin(learned, rows)
        self._forget_predictions()
        return self

    def get_metadata_routing(self) -> MetadataRouter:
        """What the ensemble requests, and what its members and its `cv` do for `fit`."""
        return router_of(self, self._members_if_valid())

    def partial_fit(
        self,
        X: Any,
        y: ArrayLike,
        classes: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Let the members predict the batch, play a round per row, then let them learn it.

        `classes` is optional. With it, no scikit-learn member can miss a class that comes late.
        """
        rows = self._rows(X)
        if self._learned is not None or not self._warned_of_no_learner(rows):
            self._learn(rows, y, classes, sample_weight)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The weighted mean of the members' predictions, or the likeliest class."""
        return self._decide(self._combined(X, "predict"))

    @for_classifiers
    def predict_proba(self, X: Any) -> np.ndarray:
        """The weighted mean of the members' probabilities, with a column per class."""
        return self._combined(X, "proba")

    def learn_one(
        self, x: dict[Any, Any], y: Any, w: float = 1.0, key: Any = None, **params: Any
    ) -> None:
        """Score the members on one row, then let them learn it. `w` is its sample weight.

        `key` finds the prediction that had the same. `params`, such as `t`, go to the River
        members that take them.
        """
        self._check_row(x)
        learned = self._learned or self._streaming_state()
        check_one(y, w, self._classifies)
        serials = issued = None
        if (self.max_pending != 0 or key is not None or params) and self._remembers(
            learned, key, params
        ):
            issued = self._pending.get(serials := self._pending.find([fingerprint(x)], key))
        else:
            self._watch.learned(x)
        if w > 0:
            learned.learn_one(x, y, w, self._skips(), params, issued)
            if self._learned is None:
                self._begin(learned, RecordRows([x]))
        if serials:
            self._pending.settle(serials)

    def predict_one(self, x: dict[Any, Any], key: Any = None, **params: Any) -> Any:
        """The prediction for one row. With no member able to answer it is 0.0, or `None`.

        With `max_pending`, a `key` names the prediction for `learn_one`.
        """
        answer = self._answer_one(x, key, params, "predict")
        if self._classifies:
            return max(answer, key=answer.__getitem__, default=None)
        return answer if answer == answer else 0.0

    @for_classifiers
    def predict_proba_one(
        self, x: dict[Any, Any], key: Any = None, **params: Any
    ) -> dict[Any, float]:
        """The probability of each class for one row. With no member able to answer it is `{}`."""
        probabilities: dict[Any, float] = self._answer_one(x, key, params, "proba")
        return probabilities

    def learn_many(self, X: Any, y: ArrayLike, w: ArrayLike | None = None) -> None:
        """`partial_fit` for a frame whose columns may come and go."""
        self._learn(self._rows(X, loose=True), y, None, w)

    def predict_many(self, X: Any) -> Any:
        """`predict` for a frame whose columns may come and go. Gives a series."""
        if self._learned is None:
            predictions: Any = [self.predict_one(x) for x in as_rows(X).records]
        else:
            predictions = self._decide(self._combined(X, "predict", loose=True))
        return in_kind_of(X, pd.Series(predictions))

    @for_classifiers
    def predict_proba_many(self, X: Any) -> Any:
        """`predict_proba` for a frame whose columns may come and go. Gives a frame."""
        if self._learned is None:
            probabilities = pd.DataFrame([self.predict_proba_one(x) for x in as_rows(X).records])
        else:
            probabilities = pd.DataFrame(
                self._combined(X, "proba", loose=True), columns=self.classes_
            )
        return in_kind_of(X, probabilities.fillna(0.0))

    def _answer_one(self, x: Any, key: Any, params: dict[str, Any], method: str) -> Any:
        """A number or probabilities. NaN or `{}` if all sit out."""
        self._check_row(x)
        learned = self._learned or self._drafted()
        if (self.max_pending != 0 or key is not None or params) and self._remembers(
            learned, key, params
        ):
            prediction = learned.issue_one(x, key, self._skips(), params)
            self._pending.add([prediction], method, self.max_pending)
            combined = prediction.issue.combined
            return by_label(prediction.labels, combined) if self._classifies else combined[0]
        self._watch.predicted(x)
        if self._classifies:
            return learned.predict_proba_one(x, self._skips(), params)
        return learned.predict_one(x, self._skips(), params)

    def _answer(self, X: Any, loose: bool, method: str = "proba") -> np.ndarray:
        """Rows x classes; one column in regression. NaN where all sit out."""
        learned, rows = self._trained(), self._rows(X, loose)
        room = self._room_for(rows)
        combined, predictions = learned.predict(rows, self._skips(), room)
        if room:
            self._pending.add(predictions, method, room, len(rows) - len(predictions))
        return combined

    def _remembers(self, learned: LearnedEnsemble, key: Any, params: dict[str, Any]) -> bool:
        """Check a row's keywords. The key is added to them for the ensembles among the members."""
        limit = self._limit_with(key)
        if unused := unused_keywords(learned.members, params):
            self._warn_once(f"No member takes the keywords {unused}, so they are ignored.")
        if key is not None:
            params[KEY] = key
        return limit > 0

    def _learn(self, rows: Rows, y: Any, classes: Any, sample_weight: Any) -> None:
        learned = self._learned or self._streaming_state()
        batch, weights = self._batch(rows, y, sample_weight)
        if classes is not None and self._classifies:
            declared = Classes().including(classes)
            if stray := set(batch.y.tolist()) - declared.column.keys():
                raise ValueError(f"y has labels that are not in classes: {list(stray)}.")
            batch = batch._replace(classes=declared.labels, declared=True)
        serials = self._serials_of(rows)
        if (used := weights > 0).any():
            issued = self._pending.get(list(compress(serials, used))) if serials else None
            learned.learn(_only(batch, used), self._skips(), self.verbose, issued)
            if self._learned is None:
                self._begin(learned, rows)
        if serials:
            self._pending.settle(serials)

    def _warned_of_no_learner(self, rows: Rows) -> bool:
        """If every member needs `fit`, the first `partial_fit` warns and only the next raises.

        scikit-learn's checks demand that a first call succeeds and notes the shape of X.
        """
        obstacles = [adapt(name, model).obstacle() for name, model in self._members().items()]
        if not all(obstacles) or rows.loose or hasattr(self, "n_features_in_"):
            return False
        warn(f"Nothing was learned. {obstacles[0]}")
        self._start_with(None, rows)
        return True

    def _batch(self, rows: Rows, y: Any, sample_weight: Any) -> tuple[Batch, np.ndarray]:
        """The checked batch, and the weights of all its rows."""
        targets = checked_targets(y, len(rows), self._classifies)
        weights = checked_weights(sample_weight, len(rows))
        unweighted = (weights == (weights > 0)).all()
        return Batch(rows, targets, None if unweighted else weights), weights

    def _combined(self, X: Any, method: str, loose: bool = False) -> np.ndarray:
        combined = self._answer(X, loose, method)
        if self._classifies:  # if all sit out, the classes are equally likely
            return np.nan_to_num(combined, nan=1 / combined.shape[1]).clip(max=1)
        return combined

    def _decide(self, combined: np.ndarray) -> np.ndarray:
        return self.classes_[combined.argmax(axis=1)] if self._classifies else combined[:, 0]


def _only(batch: Batch, used: np.ndarray) -> Batch:
    return batch if used.all() else batch.part(np.flatnonzero(used))
