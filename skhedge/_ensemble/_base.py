"""The methods that all ensembles have."""

from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from river import linear_model
from sklearn.exceptions import NotFittedError
from sklearn.utils import Bunch
from sklearn.utils.metadata_routing import MetadataRouter
from sklearn.utils.metaestimators import available_if

from skhedge._aggregation._aggregator import Aggregator
from skhedge._aggregation._history import history_limit
from skhedge._aggregation._plan import Plan
from skhedge._aggregation._prior import prior_by_name
from skhedge._ensemble._fitting import check_kernels, fit_members, is_resample
from skhedge._ensemble._folds import make_folds
from skhedge._ensemble._learned import LearnedEnsemble
from skhedge._ensemble._parameters import MemberParameters
from skhedge._ensemble._routing import SPLITTER, routed_keywords, router_of
from skhedge._estimator._online import in_kind_of, not_a_row
from skhedge._inputs._checks import choice
from skhedge._inputs._rows import RecordRows, Rows, are_positions, as_rows
from skhedge._inputs._targets import check_one, check_some_weight, checked_targets, checked_weights
from skhedge._inputs._warnings import warn
from skhedge._members._classes import Classes
from skhedge._members._copying import quick_copy
from skhedge._members._kinds import adapt
from skhedge._members._member import Batch
from skhedge.rules import Rule

_for_classifiers = available_if(lambda ensemble: ensemble._classifies)


class BaseEnsemble(MemberParameters):
    _draft: LearnedEnsemble | None = None  # answers predict_one until something is learned

    @property
    def estimators_(self) -> list[Any]:
        """The ensemble's own copies of the members, as trained."""
        return [member.model for member in self._trained().members]

    @property
    def named_estimators_(self) -> Bunch:
        """`estimators_` by name."""
        return Bunch(**{member.name: member.model for member in self._trained().members})

    @property
    def classes_(self) -> np.ndarray:
        """A classifier's labels so far, in the order of the columns of `predict_proba`."""
        if not self._classifies:
            raise AttributeError("An ensemble of regressors has no classes_.")
        return self._trained().classes.array()

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, **params: Any
    ) -> Self:
        """Start afresh: weigh the members out of sample, then train each on all rows.

        With metadata routing on, `params` go to the members and the `cv` that request them.
        """
        learned = self._new_state(copies=False)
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
        folds = make_folds(self.cv, rows, batch.y, positions, self._classifies, for_cv)
        batch = _only(batch._replace(routed=routed), used)
        resampled = is_resample(weights)
        fit_members(learned, batch, folds, resampled, self._skips(), self.n_jobs, self.verbose)
        self._begin(learned, rows)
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
        return self._decide(self._combined(X))

    @_for_classifiers
    def predict_proba(self, X: Any) -> np.ndarray:
        """The weighted mean of the members' probabilities, with a column per class."""
        return self._combined(X)

    def learn_one(self, x: dict[Any, Any], y: Any, w: float = 1.0) -> None:
        """Score the members on one row, then let them learn it. `w` is its sample weight."""
        self._check_row(x)
        learned = self._learned or self._streaming_state()
        check_one(y, w, self._classifies)
        if w > 0:
            learned.learn_one(x, y, w, self._skips())
            if self._learned is None:
                self._begin(learned, RecordRows([x]))

    def predict_one(self, x: dict[Any, Any]) -> Any:
        """The prediction for one row. With no member able to answer it is 0.0, or `None`."""
        if self._classifies:
            probabilities = self.predict_proba_one(x)
            return max(probabilities, key=probabilities.__getitem__, default=None)
        self._check_row(x)
        return (self._learned or self._drafted()).predict_one(x, self._skips())

    @_for_classifiers
    def predict_proba_one(self, x: dict[Any, Any]) -> dict[Any, float]:
        """The probability of each class for one row. With no member able to answer it is `{}`."""
        self._check_row(x)
        learned: LearnedEnsemble = self._learned or self._drafted()
        return learned.predict_proba_one(x, self._skips())

    def learn_many(self, X: Any, y: ArrayLike, w: ArrayLike | None = None) -> None:
        """`partial_fit` for a frame whose columns may come and go."""
        self._learn(self._rows(X, loose=True), y, None, w)

    def predict_many(self, X: Any) -> Any:
        """`predict` for a frame whose columns may come and go. Gives a series."""
        if self._learned is None:
            predictions: Any = [self.predict_one(x) for x in as_rows(X).records]
        else:
            predictions = self._decide(self._combined(X, loose=True))
        return in_kind_of(X, pd.Series(predictions))

    @_for_classifiers
    def predict_proba_many(self, X: Any) -> Any:
        """`predict_proba` for a frame whose columns may come and go. Gives a frame."""
        if self._learned is None:
            probabilities = pd.DataFrame([self.predict_proba_one(x) for x in as_rows(X).records])
        else:
            probabilities = pd.DataFrame(self._combined(X, loose=True), columns=self.classes_)
        return in_kind_of(X, probabilities.fillna(0.0))

    def _store(
        self,
        estimators: Any,
        loss: Any,
        mode: str,
        prior: Any,
        half_life: float | None,
        cv: Any,
        errors: str,
        history: bool | int,
        n_jobs: int | None,
        verbose: bool,
    ) -> None:
        self.estimators, self.loss, self.mode, self.prior = estimators, loss, mode, prior
        self.half_life, self.cv, self.errors, self.history = half_life, cv, errors, history
        self.n_jobs, self.verbose = n_jobs, verbose

    def _rule(self) -> str | Rule:
        raise NotImplementedError

    def _learn(self, rows: Rows, y: Any, classes: Any, sample_weight: Any) -> None:
        learned = self._learned or self._streaming_state()
        batch, weights = self._batch(rows, y, sample_weight)
        if classes is not None and self._classifies:
            declared = Classes().including(classes)
            if stray := set(batch.y.tolist()) - declared.column.keys():
                raise ValueError(f"y has labels that are not in classes: {list(stray)}.")
            batch = batch._replace(classes=declared.labels, declared=True)
        if (used := weights > 0).any():
            learned.learn(_only(batch, used), self._skips(), self.verbose)
            if self._learned is None:
                self._begin(learned, rows)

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

    def _combined(self, X: Any, loose: bool = False) -> np.ndarray:
        return self._trained().predict(self._rows(X, loose), self._skips())

    def _decide(self, combined: np.ndarray) -> np.ndarray:
        return self.classes_[combined.argmax(axis=1)] if self._classifies else combined[:, 0]

    def _check_row(self, x: Any) -> None:
        if type(x) is dict or isinstance(x, Mapping):
            self._check_keys(x)
        elif not isinstance(x, str):
            raise not_a_row(x)

    def _begin(self, learned: LearnedEnsemble, rows: Rows) -> None:
        # Dicts give an array's columns an order only if their own order leaves no doubt.
        in_order = not isinstance(rows, RecordRows) or list(rows.records[0]) == rows.keys
        learned.array_keys = (rows.keys or None) if in_order or are_positions(rows.keys) else []
        self.__dict__.pop("_draft", None)
        self._start_with(learned, rows)

    def _new_state(self, copies: bool) -> LearnedEnsemble:
        models = self._members()
        plan = Plan(self._rule(), self.loss, self.mode, self.half_life, self._classifies)
        prior = prior_by_name(self.prior, list(models))
        members = [
            adapt(name, quick_copy(model, {})) if copies else adapt(name, model).untrained()
            for name, model in models.items()
        ]
        aggregator = Aggregator(plan, prior, history_limit(self.history), open_ended=False)
        return LearnedEnsemble(members, aggregator)

    def _streaming_state(self) -> LearnedEnsemble:
        learned = self._new_state(copies=True)
        for member in learned.members:
            if obstacle := member.obstacle():
                raise NotFittedError(obstacle)
        if self._draft is not None:  # so that each member is warned of once
            for member, drafted in zip(learned.members, self._draft.members, strict=False):
                member.warned = drafted.warned
        return learned

    def _drafted(self) -> LearnedEnsemble:
        if self._draft is None:
            self._draft = self._new_state(copies=True)
        return self._draft

    def _trained(self) -> LearnedEnsemble:
        self._fitted()
        learned: LearnedEnsemble = self._learned
        return learned

    def _skips(self) -> bool:
        return self.errors != "raise" and choice("errors", self.errors, ("raise", "skip")) == "skip"

    def _restored(self, stored: dict[str, Any]) -> LearnedEnsemble:
        return LearnedEnsemble.restored(stored)

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        """Arguments with which River's checks can build one."""
        kind = linear_model.LogisticRegression if cls._classifies else linear_model.LinearRegression
        yield {"estimators": [kind(l2=l2) for l2 in (0, 1)]}


def _only(batch: Batch, used: np.ndarray) -> Batch:
    return batch if used.all() else batch.part(np.flatnonzero(used))
