"""What it takes to be an estimator of scikit-learn and of River at once."""

import copy
import copyreg
import functools
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import narwhals as nw
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from river import base as river_base
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.exceptions import NotFittedError
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import ClassifierTags, RegressorTags, Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import validate_data

from skhedge._docstrings import documented
from skhedge._foreign import with_river_hooks
from skhedge._inputs.batch import Batch, checked_batch
from skhedge._inputs.callers import asking, warn
from skhedge._inputs.checks import checked_keys, flag
from skhedge._inputs.rows import (
    ArrayRows,
    FrameRows,
    RecordRows,
    Rows,
    are_positions,
    as_rows,
    compact,
)
from skhedge._storage.format import FORMAT, current_model
from skhedge._storage.plain import plain
from skhedge._typing import Keywords, Stored

_FEATURES = ("n_features_in_", "feature_names_in_")
for_classifiers = available_if(lambda model: model._classifies)


@with_river_hooks
class DualModel(BaseEstimator, river_base.Base):
    """Subclasses register with River's abstract classes instead of inheriting from them, because
    scikit-learn's checks refuse any ancestor with a `_more_tags`. So River's protocol is here."""

    __or__ = river_base.Estimator.__or__
    __ror__ = river_base.Estimator.__ror__

    # With metadata routing on, weights arrive without being requested, and scores stay unweighted.
    __metadata_request__fit = {"sample_weight": True}  # noqa: RUF012
    __metadata_request__partial_fit = dict.fromkeys(
        ("sample_weight", "classes", "served", "key"), True
    )
    __metadata_request__predict = {"key": True}  # noqa: RUF012
    # A Pipeline's score fails unless something requests weights, even if it has none to give.
    __metadata_request__score = {"sample_weight": False, "_unused": "sample_weight"}  # noqa: RUF012

    _UNSTORED: tuple[str, ...] = ("_learned", "_warned")  # not pickled as they are
    # Built aside and put in place once it is whole. It has `export()`, and `array_keys`: the
    # features in the columns of an array, or [] if that cannot be told.
    _learned: Any = None
    _classifies = False
    _failures = 0  # that it has overcome by itself, for an ensemble around it to count

    @documented
    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, *, _unused: Any = None
    ) -> float:
        """Score the predictions for a batch. Nothing is learned or remembered.

        Parameters
        ----------
        $X $y $sample_weight

        Returns
        -------
        float
            R² for a regressor, and accuracy for a classifier.
        """
        metric = accuracy_score if self._classifies else r2_score
        return float(metric(y, asking(None, self.predict, X), sample_weight=sample_weight))

    @documented
    def partial_fit(
        self,
        X: Any,
        y: ArrayLike,
        classes: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        served: bool | None = None,
        key: ArrayLike | None = None,
    ) -> Self:
        """Go on learning from a batch.

        Members are scored on the batch before they learn it. If it was just predicted, those
        predictions are judged as they were served.

        Parameters
        ----------
        $X $y
        classes : array-like, optional
            All labels that a classifier will meet. Without it, they are taken as they come.
        $sample_weight $served $row_keys

        Returns
        -------
        $self
        """
        self._learn(self._rows(X, key), y, classes, sample_weight, served)
        return self

    @documented
    def predict(self, X: Any, *, key: ArrayLike | None = None) -> np.ndarray:
        """Predict a batch.

        Parameters
        ----------
        $X $row_keys

        Returns
        -------
        ndarray of shape (n_samples,)
            Numbers, or the likeliest labels.
        """
        self._check_can_predict()
        return np.asarray(self._predict(self._rows(X, key)))

    @documented
    def learn_many(
        self,
        X: Any,
        y: ArrayLike,
        w: ArrayLike | None = None,
        *,
        served: bool | None = None,
        key: ArrayLike | None = None,
    ) -> None:
        """Go on learning from a frame. This is River's name for `partial_fit`.

        Parameters
        ----------
        $frame $y
        w : array-like of shape (n_samples,), optional
            The sample weights.
        $served $row_keys
        """
        self._learn(self._rows(X, key, schemaless=True), y, None, w, served)

    @documented
    def predict_many(self, X: Any, *, key: ArrayLike | None = None) -> Any:
        """Predict a frame. This is River's name for `predict`.

        Parameters
        ----------
        $frame $row_keys

        Returns
        -------
        Series
            Numbers or labels, in the frame library of X and with its index.
        """
        return in_kind_of(X, pd.Series(self._predict(self._rows(X, key, schemaless=True))))

    def _learn(self, rows: Rows, y: Any, classes: Any, sample_weight: Any, served: Any) -> None:
        batch = checked_batch(rows, y, sample_weight, self._classifies)
        if served is not None:
            batch = batch._replace(served=flag("served", served))
        if classes is not None and self._classifies:
            batch = batch._replace(classes=list(classes), declared=True)
        self._learn_batch(batch)

    @abstractmethod
    def _learn_batch(self, batch: Batch) -> None: ...

    @abstractmethod
    def _predict(self, rows: Rows) -> Any: ...

    def _takes(self, keyword: str) -> bool:
        """Whether the keyword would have an effect in the methods for one row."""
        return keyword == "w" or (keyword == "key" and bool(getattr(self, "max_pending", 0)))

    @abstractmethod
    def _restored(self, stored: Stored) -> Any: ...

    def _fitted(self) -> Any:
        if self._learned is None:
            raise NotFittedError(
                f"This {type(self).__name__} has learned nothing yet. "
                "Call fit, partial_fit or learn_one first."
            )
        return self._learned

    def _can_predict(self) -> bool:
        return self.__sklearn_is_fitted__()

    def _check_can_predict(self) -> None:
        if not self._can_predict():
            self._fitted()

    def _rows(self, X: Any, key: Any = None, schemaless: bool = False) -> Rows:
        rows = self._conformed(as_rows(X, schemaless))
        if key is not None:
            row_keys = checked_keys(key, len(rows))
            if self._has_use_for_key():
                rows.row_keys = row_keys
        return rows

    def _has_use_for_key(self) -> bool:
        if self._takes("key"):
            return True
        self._warn_once("key has no effect, since no prediction is remembered.")
        return False

    def _warn_once(self, message: str) -> None:
        warned = self.__dict__.setdefault("_warned", set())
        if message not in warned:
            warned.add(message)
            warn(message)

    def _conformed(self, rows: Rows) -> Rows:
        """Checked against what the model first learned from, with an array's columns named."""
        if rows.schemaless:
            self._check_keys(rows.keys)
            return rows
        named = hasattr(self, "feature_names_in_")
        from_table = hasattr(self, "n_features_in_")
        if named:
            fits = isinstance(rows, FrameRows) and rows.keys == self.feature_names_in_.tolist()
        else:
            fits = from_table and type(rows) is ArrayRows and len(rows.keys) == self.n_features_in_
        if from_table and not fits:  # scikit-learn words the error, but is slow to find none
            validate_data(self, rows.data, reset=False, skip_check_array=True)
        keys = None if self._learned is None else self._learned.array_keys
        if keys is None or (keys and not from_table and are_positions(keys)):
            return rows
        if isinstance(rows, FrameRows):
            by_position = from_table and set(rows.keys) != set(keys)
            return ArrayRows(rows.frame.to_numpy(), keys) if by_position else rows
        if len(keys) != len(rows.keys):
            raise ValueError(
                f"X is an array, but this {type(self).__name__} learned from named features and "
                "cannot tell which column is which. Pass a frame or dicts."
            )
        return ArrayRows(rows.data, keys)

    def _check_keys(self, keys: Any) -> None:
        """Refuse named features if all that the model knows are positions."""
        unnamed = "n_features_in_" in self.__dict__ and "feature_names_in_" not in self.__dict__
        if not (unnamed and keys) or any(are_positions([key]) for key in keys):
            return
        # scikit-learn keeps only names of text, and not the tuples of two header rows.
        known = self._learned.array_keys or ()
        if isinstance(known, range) or set(known).isdisjoint(keys):
            raise ValueError(
                f"x has named features, but this {type(self).__name__} learned from an array. "
                "Key x by column number, or learn from a frame with these names."
            )

    def _check_row(self, x: Any) -> None:
        if type(x) is dict or isinstance(x, Mapping):
            if "n_features_in_" in self.__dict__:
                self._check_keys(x)
        elif not isinstance(x, str):
            raise ValueError(
                f"x must be one row, as a dict of features; got {type(x).__name__}. "
                "For arrays and frames use partial_fit and predict."
            )

    def _start_with(self, learned: Any, rows: Rows, **others: Any) -> None:
        features = BaseEstimator()
        if not rows.schemaless:
            validate_data(features, rows.data, skip_check_array=True)
        # In one step, so that an interrupt leaves either the old model or the new one.
        kept = self._attributes_without(*_FEATURES, "_draft")
        self.__dict__ = kept | vars(features) | others | {"_learned": learned}

    def _attributes_without(self, *names: str) -> Stored:
        return {name: value for name, value in vars(self).items() if name not in names}

    def __sklearn_is_fitted__(self) -> bool:
        return self._learned is not None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        if isinstance(self, river_base.Classifier):
            tags.estimator_type = "classifier"
            tags.classifier_tags = ClassifierTags()
        elif isinstance(self, river_base.Regressor):
            tags.estimator_type = "regressor"
            tags.regressor_tags = RegressorTags()
        return tags

    def _takes_many_classes(self) -> bool:
        return True

    @classmethod
    def _example_arguments(cls) -> Keywords:
        """With which River's checks can build one."""
        return {}

    def __str__(self) -> str:
        """One line, since River's pipelines use it as a title."""
        return " ".join(repr(self).split())

    def __copy__(self) -> Self:
        """A copy that shared its members would teach them every row twice."""
        return copy.deepcopy(self)

    def __getstate__(self) -> Stored:
        attributes = self._attributes_without(*self._UNSTORED)
        return {"format": FORMAT, "attributes": attributes, **plain(self._export())}

    def _export(self) -> Stored:
        return {"learned": None if self._learned is None else self._learned.export()}

    def __setstate__(self, stored: Stored) -> None:
        self._restore(current_model(stored))

    def _restore(self, stored: Stored) -> None:
        for name, value in stored["attributes"].items():
            setattr(self, name, value)
        if stored["learned"] is not None:
            self._learned = self._restored(stored["learned"])


class Wrapper(DualModel):
    """One that holds other models, and is a regressor or a classifier according to them."""

    __metadata_request__predict_proba = {"key": True}  # noqa: RUF012

    @property
    def classes_(self) -> np.ndarray:
        """A classifier's labels so far, in the order of the columns of `predict_proba`."""
        if not self._classifies:
            raise AttributeError("A regressor has no classes_.")
        return (self._learned or self._with_classes()).classes.array()

    @available_if(lambda model: model._has_probabilities())
    @documented
    def predict_proba(self, X: Any, *, key: ArrayLike | None = None) -> np.ndarray:
        """Give the probability of each class, for a batch.

        Parameters
        ----------
        $X $row_keys

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The columns are in the order of `classes_`.
        """
        self._check_can_predict()
        return self._probabilities(self._rows(X, key))

    @for_classifiers
    @documented
    def predict_proba_many(self, X: Any, *, key: ArrayLike | None = None) -> Any:
        """Give the probabilities for a frame. This is River's name for `predict_proba`.

        Parameters
        ----------
        $frame $row_keys

        Returns
        -------
        DataFrame
            A column per class.
        """
        rows = self._rows(X, key, schemaless=True)
        if self.__sklearn_is_fitted__():
            frame = pd.DataFrame(self._probabilities(rows), columns=self.classes_)
        else:
            frame = pd.DataFrame(self._one_by_one(self.predict_proba_one, rows)).fillna(0.0)
        return in_kind_of(X, frame)

    @abstractmethod
    def _probabilities(self, rows: Rows) -> np.ndarray: ...

    def _with_classes(self) -> Any:
        """What knows the classes before anything has been learned."""
        return self._fitted()

    def _has_probabilities(self) -> bool:
        return self._classifies

    def _one_by_one(self, ask: Any, rows: Rows) -> list[Any]:
        """River's methods answer even before anything has been learned."""
        if rows.row_keys:
            return list(map(ask, rows.records, rows.row_keys))
        return list(map(ask, rows.records))

    def _begin(self, learned: Any, rows: Rows, **others: Any) -> None:
        learned.array_keys = _array_keys_of(rows)
        self._start_with(learned, rows, **others)

    def _start_over(self, task: str | None) -> None:
        """For when the models inside are replaced. `task` is None if they are not valid."""
        self.__dict__ = self._attributes_without(*_FEATURES, *self._UNSTORED)
        public = _public_class(self)
        self.__class__ = public if task is None else _for_task(public, task)

    def __reduce__(self) -> tuple[Any, ...]:
        """Setting the models inside brings the subclass back."""
        rebuild = copyreg._reconstructor  # type: ignore[attr-defined]
        return rebuild, (_public_class(self), object, None), self.__getstate__()


def _array_keys_of(rows: Rows) -> Any:
    """Dicts give an array's columns an order only if their own order leaves no doubt."""
    in_order = not isinstance(rows, RecordRows) or list(rows.records[0]) == rows.keys
    return compact(rows.keys or None) if in_order or are_positions(rows.keys) else []


def in_kind_of(X: Any, values: pd.Series | pd.DataFrame) -> Any:
    """Predictions in the frame library of X, and with its index if it has one."""
    if isinstance(X, pd.DataFrame | pd.Series):
        return values.set_axis(X.index)
    if not (nw.dependencies.is_into_dataframe(X) or nw.dependencies.is_into_series(X)):
        return values
    backend = nw.get_native_namespace(X)
    if isinstance(values, pd.Series):
        return nw.new_series("", values.tolist(), backend=backend).to_native()
    columns = {str(label): values[label].to_numpy() for label in values}
    return nw.from_dict(columns, backend=backend).to_native()


@functools.cache
def _for_task(public: type, task: str) -> type:
    """River and sktime tell a classifier by its class, so each task has a subclass."""
    classifies = task == "classifier"
    kept = ("__module__", "__qualname__", "__doc__", "score", "__sklearn_tags__")
    own = {name: getattr(public, name) for name in kept} | {
        "_public": public,
        "_classifies": classifies,
    }
    mixin = ClassifierMixin if classifies else RegressorMixin
    river_class = river_base.Classifier if classifies else river_base.Regressor
    return river_class.register(type(public.__name__, (mixin, public), own))


def _public_class(model: Any) -> type:
    return type(model).__dict__.get("_public", type(model))
