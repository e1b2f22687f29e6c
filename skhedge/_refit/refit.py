"""`Refit`."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from river import base as river_base
from sklearn.exceptions import NotFittedError
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.utils import Tags, get_tags

from skhedge._docstrings import documented
from skhedge._estimator.dual import (
    Wrapper,
    for_classifiers,
)
from skhedge._inputs.batch import Batch, batch_of_one, checked_batch
from skhedge._inputs.checks import (
    check_some_weight,
    checked_outcome,
    choice,
    count,
)
from skhedge._inputs.rows import RecordRows, Rows, as_rows, without_na
from skhedge._members.kinds import adapt, task_of, unrecognised_hint
from skhedge._refit.refitted import NAME, Refitted
from skhedge._refit.window import Window
from skhedge._storage.format import public
from skhedge._typing import Keywords, Stored


@public("skhedge")
@documented
class Refit(Wrapper):
    """Make a batch model incremental, by refitting a clone of it on the latest rows.

    It is a regressor or a classifier, to scikit-learn and to River, according to `estimator`. In
    an ensemble it sits out until its first fit. A refit that fails gives a warning, and leaves the
    last good model in place.

    Parameters
    ----------
    estimator : model
        A regressor, classifier or pipeline of scikit-learn's kind.
    every : "auto" or int, default="auto"
        Refit once this many rows have been learned since the last attempt. `"auto"` fits on the
        first batch, and then whenever the new rows are 2% of those last fitted, and at least 20.
    window : int, default=10000
        Fit on at most this many of the latest rows.

    Attributes
    ----------
    estimator_ : model
        The latest clone that was fitted.
    $classes $features

    See Also
    --------
    FlipFlopEnsemble : Weighs it against other models.

    Examples
    --------
    >>> from sklearn.linear_model import LinearRegression
    >>> from skhedge import Refit
    >>> model = Refit(LinearRegression(), every=5, window=10)
    >>> for t in range(40):
    ...     model.learn_one({"t": t}, t if t < 20 else -t)
    >>> round(model.predict_one({"t": 50}))
    -50
    """

    def __init__(self, estimator: Any, *, every: int | str = "auto", window: int = 10_000) -> None:
        self.estimator = estimator
        self.every = every
        self.window = window

    @property
    def estimator(self) -> Any:
        return self.__dict__["estimator"]

    @estimator.setter
    def estimator(self, estimator: Any) -> None:
        self.__dict__["estimator"] = estimator
        self._start_over(task_of(estimator))

    @property
    def estimator_(self) -> Any:
        """The latest clone that was fitted."""
        return self._fitted().member.model

    @documented
    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Start afresh, and fit on the last `window` rows at once.

        Parameters
        ----------
        $X $y $sample_weight

        Returns
        -------
        $self
        """
        learned = self._new_state()
        batch = checked_batch(as_rows(X), y, sample_weight, self._classifies)
        check_some_weight(batch.weights)
        self._add(learned, batch)
        learned.fit(self.estimator)
        self._begin(learned, batch.rows)
        return self

    @documented
    def learn_one(self, x: dict[Any, Any], y: Any, w: float = 1.0) -> None:
        """Add one row to the window, and refit if it is time.

        Parameters
        ----------
        $x $outcome
        """
        self._check_row(x)
        y, w = checked_outcome(y, w, self._classifies)
        self._learn_batch(batch_of_one(without_na(x), y, w))

    @documented
    def predict_one(self, x: dict[Any, Any]) -> Any:
        """Predict one row.

        Parameters
        ----------
        $x

        Returns
        -------
        float or label
            The prediction. Before the first fit it is 0.0, or the commonest class.
        """
        self._check_row(x)
        if not self._has_no_model:
            return self._learned.member.decide(RecordRows([without_na(x)])).tolist()[0]
        if not self._classifies:
            return 0.0
        shares = self.predict_proba_one(x)
        return max(shares, key=shares.__getitem__, default=None)

    @for_classifiers
    @documented
    def predict_proba_one(self, x: dict[Any, Any]) -> dict[Any, float]:
        """Give the probability of each class for one row.

        Parameters
        ----------
        $x

        Returns
        -------
        dict
            A probability per label. Before the first fit it is the class's share so far.
        """
        if shares := self._answer_one(x, None, {}, "proba"):
            shares = dict.fromkeys(self._learned.classes.labels, 0.0) | shares
        elif self._learned:
            shares = self._learned.counts
        return {label: share / sum(shares.values()) for label, share in shares.items()}

    @property
    def _has_no_model(self) -> bool:
        return self._learned is None or self._learned.member is None

    @property
    def _failures(self) -> int:  # type: ignore[override]
        return 0 if self._learned is None else self._learned.failures

    def _answer_one(self, x: Any, key: Any, params: Keywords, method: str) -> Any:
        self._check_row(x)
        if self._has_no_model:
            return {} if self._classifies else math.nan
        return self._learned.member.predict_one(without_na(x))

    def _answer(self, rows: Rows) -> np.ndarray:
        forecast = self._fitted().member.predict(rows)
        if self._classifies:
            forecast = self._learned.classes.align([forecast], len(rows))
        return np.asarray(forecast).reshape(len(rows), -1)

    _probabilities = _answer

    def _has_probabilities(self) -> bool:
        return self._classifies and hasattr(self.estimator, "predict_proba")

    def _predict(self, rows: Rows) -> Any:
        if self._has_no_model:
            return self._one_by_one(self.predict_one, rows)
        return self._learned.member.decide(rows)

    def _fitted(self) -> Any:
        if self._has_no_model:
            raise NotFittedError(
                "This Refit has no model yet. Call fit, or let it learn more rows."
            )
        return self._learned

    def _learn_batch(self, batch: Batch) -> None:
        learned = self._learned or self._new_state()
        if not batch.weights.any():
            return
        self._add(learned, batch)
        if self._learned is None:
            self._begin(learned, batch.rows)
        if learned.is_due(self._every(), len(batch.y)):
            learned.window.length = count("window", self.window)
            learned.refit(self.estimator)

    def _prepares_for(self, batch: Batch) -> bool:
        """For rows that it could not predict: whether only their gaps or their novelty are why."""
        return bool(self._learned.prepares_for(batch, self.estimator))

    def _every(self) -> int | None:
        if isinstance(self.every, str):
            choice("every", self.every, ["auto"], ", or a number of rows")
            return None
        return count("every", self.every)

    def _has_batch_model(self) -> bool:
        return bool(task_of(self.estimator)) and not isinstance(
            self.estimator, river_base.Estimator
        )

    def _new_state(self) -> Refitted:
        if not self._has_batch_model():
            raise ValueError(
                "estimator must be a regressor, classifier or pipeline of scikit-learn's kind "
                f"that does not learn online by itself; got {self.estimator!r}."
                + unrecognised_hint(self.estimator)
            )
        if get_tags(self.estimator).input_tags.pairwise:
            raise ValueError("estimator takes a precomputed kernel, which a window cannot follow.")
        self._every()
        return Refitted(Window(count("window", self.window)))

    def _add(self, learned: Refitted, batch: Batch) -> None:
        if batch.is_weighted and not self._takes("w"):
            raise ValueError(
                f"estimator {type(self.estimator).__name__} cannot learn with sample weights "
                "(sample_weight or w) other than 0 and 1."
            )
        learned.add(batch.without_zero_weights(), self._classifies)

    def _takes(self, keyword: str) -> bool:
        return keyword == "w" and adapt(NAME, self.estimator).takes_weights(fitting=True)

    def _restored(self, stored: Stored) -> Refitted:
        return Refitted.restored(stored)

    def __sklearn_is_fitted__(self) -> bool:
        return not self._has_no_model

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if self._has_batch_model():
            inner = get_tags(self.estimator)
            tags.input_tags = inner.input_tags
            tags.target_tags.positive_only = inner.target_tags.positive_only
            tags.regressor_tags = inner.regressor_tags
            tags.classifier_tags = inner.classifier_tags
            if tags.classifier_tags:
                tags.classifier_tags.multi_label = False
        return tags

    @classmethod
    def _example_arguments(cls) -> Keywords:
        return {
            "estimator": make_pipeline(
                SimpleImputer(), GaussianNB() if cls._classifies else Ridge()
            ),
            "every": 20,
            "window": 50,
        }
