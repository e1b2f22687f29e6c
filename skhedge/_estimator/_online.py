"""What the ensembles and the combiner share as estimators of scikit-learn and of River."""

import copy
import inspect
from collections.abc import Mapping
from typing import Any, Protocol, Self

import narwhals as nw
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from river import base as river_base
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import ClassifierTags, RegressorTags, Tags
from sklearn.utils.validation import validate_data

from skhedge._aggregation._aggregator import Aggregator
from skhedge._inputs._rows import ArrayRows, FrameRows, Rows, are_positions, as_rows
from skhedge._storage._format import FORMAT
from skhedge._storage._upgrade import current_model
from skhedge.rules._rule import as_rule


class Learned(Protocol):
    """All that a model has learned. It is built aside and put in place once it is whole."""

    @property
    def aggregator(self) -> Aggregator: ...

    @property
    def names(self) -> list[Any]: ...

    @property
    def array_keys(self) -> list[Any] | None:
        """The features in the columns of an array; [] if that cannot be told."""

    @property
    def error_counts(self) -> list[int]: ...

    def export(self) -> dict[str, Any]: ...


class OnlineModel(BaseEstimator, river_base.Base):
    """Subclasses register with River's abstract classes instead of inheriting from them, because
    scikit-learn's checks refuse any ancestor with a `_more_tags`. So River's protocol is here."""

    __or__ = river_base.Estimator.__or__
    __ror__ = river_base.Estimator.__ror__
    _supervised = True

    # With metadata routing on, weights arrive without being requested, and scores stay unweighted.
    __metadata_request__fit = {"sample_weight": True}  # noqa: RUF012
    __metadata_request__partial_fit = {"sample_weight": True, "classes": True}  # noqa: RUF012
    # A Pipeline's score fails unless something requests weights, even if it has none to give.
    __metadata_request__score = {"sample_weight": False, "_unused": "sample_weight"}  # noqa: RUF012

    _learned: Any = None
    _classifies = False

    @property
    def weights_(self) -> NDArray[np.float64]:
        """The weights for the next prediction in which nobody sits out, in member order.

        A blend of numbers also weighs each forecast by its place in the row. These are then the
        weights of a row in which all agree, and `history_` has those of each real row.
        """
        return self._fitted().aggregator.weights()

    @property
    def regret_(self) -> float:
        """How much more loss the rule has had than the best member, as `mode` defines it."""
        return self._fitted().aggregator.standing()[0]

    @property
    def regret_bound_(self) -> float | None:
        """What the theorems allow `regret_` to be by now, or `None` where none applies."""
        return self._fitted().aggregator.standing()[1]

    @property
    def history_(self) -> pd.DataFrame | None:
        """A row per remembered round, or `None` without `history`.

        Its `weights` and `losses` have a column per member. It also has `regret`, `regret_bound`
        and, for FlipFlop, `regime`. The index is the time if X always had a pandas index of
        dates, and otherwise the round's number.
        """
        learned = self._fitted()
        return learned.aggregator.history(learned.names)

    def summary(self) -> pd.DataFrame:
        """A row per member: weight, mean_loss, rounds_scored, rounds_sat_out and errors."""
        learned = self._fitted()
        return learned.aggregator.summary(learned.names, learned.error_counts)

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, *, _unused: Any = None
    ) -> float:
        """The R² of a regressor's predictions, or the accuracy of a classifier's."""
        metric = accuracy_score if self._classifies else r2_score
        return float(metric(y, self.predict(X), sample_weight=sample_weight))

    def predict(self, X: Any) -> np.ndarray:
        raise NotImplementedError

    def _restored(self, stored: dict[str, Any]) -> Learned:
        raise NotImplementedError

    def _fitted(self) -> Learned:
        if self._learned is None:
            raise NotFittedError(
                f"This {type(self).__name__} has learned nothing yet. "
                "Call fit, partial_fit or learn_one first."
            )
        return self._learned

    def _rows(self, X: Any, loose: bool = False) -> Rows:
        """X, checked against what the model first learned from, with an array's columns named."""
        rows = as_rows(X, loose)
        if rows.loose:
            self._check_keys(rows.keys)
            return rows
        named = hasattr(self, "feature_names_in_")
        from_table = hasattr(self, "n_features_in_")
        plain = not named and isinstance(rows, ArrayRows)
        if from_table and not (plain and len(rows.keys) == self.n_features_in_):
            validate_data(self, rows.data, reset=False, skip_check_array=True)
        keys = None if self._learned is None else self._learned.array_keys
        if keys is None or (keys and not from_table and are_positions(keys)):
            return rows
        if isinstance(rows, FrameRows):
            by_position = from_table and not named and set(rows.keys) != set(keys)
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
        if unnamed and keys and not any(are_positions([key]) for key in keys):
            raise ValueError(
                f"x has named features, but this {type(self).__name__} learned from an array. "
                "Key x by column number, or learn from a frame with these names."
            )

    def _start_with(self, learned: Learned | None, rows: Rows) -> None:
        for name in ("n_features_in_", "feature_names_in_"):
            self.__dict__.pop(name, None)
        if not rows.loose:
            validate_data(self, rows.data, skip_check_array=True)
        self._learned = learned

    def __sklearn_is_fitted__(self) -> bool:
        return self._learned is not None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        if isinstance(self, river_base.Classifier):
            tags.estimator_type, tags.classifier_tags = "classifier", ClassifierTags()
        elif isinstance(self, river_base.Regressor):
            tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags()
        return tags

    @property
    def _tags(self) -> set[str]:
        return set()

    def _unit_test_skips(self) -> set[str]:
        return set()

    def __str__(self) -> str:
        return repr(self)

    def __copy__(self) -> Self:
        """A copy that shared its members would teach them every row twice."""
        return copy.deepcopy(self)

    def __getstate__(self) -> dict[str, Any]:
        attributes = {
            name: value for name, value in vars(self).items() if name not in ("_learned", "_draft")
        }
        learned = None if self._learned is None else self._learned.export()
        return {"format": FORMAT, "attributes": attributes, "learned": learned}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        stored = current_model(stored)
        # An argument that is newer than the file has its default.
        arguments = inspect.signature(type(self).__init__).parameters.values()
        defaults = {each.name: each.default for each in arguments if each.default is not each.empty}
        for name, value in (defaults | stored["attributes"]).items():
            setattr(self, name, value)
        if stored["learned"] is not None:
            self._learned = self._restored(stored["learned"])


def with_rule_object(rule: Any, params: dict[str, Any]) -> dict[str, Any]:
    """Arguments for `set_params` in which `rule__parameter` has an object of its own to act on."""
    if any(key.startswith("rule__") for key in params):
        return params | {"rule": as_rule(params.get("rule", rule))}
    return params


def not_a_row(x: Any) -> ValueError:
    return ValueError(
        f"x must be one row, as a dict of features; got {type(x).__name__}. "
        "For arrays and frames use partial_fit and predict."
    )


def in_kind_of(X: Any, values: pd.Series | pd.DataFrame) -> Any:
    """Predictions in the frame library of X, and with its index if it has one."""
    if isinstance(X, pd.DataFrame):
        return values.set_axis(X.index)
    if not nw.dependencies.is_into_dataframe(X):
        return values
    backend = nw.get_native_namespace(X)
    if isinstance(values, pd.Series):
        return nw.new_series("", values.tolist(), backend=backend).to_native()
    columns: Mapping[str, Any] = {str(label): values[label].to_numpy() for label in values}
    return nw.from_dict(columns, backend=backend).to_native()
