"""What a scikit-learn model makes of a column: whether it takes NaN, and whether it is text."""

from typing import Any

from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import FeatureUnion
from sklearn.utils import get_tags

from skhedge._members._boosters import library_of
from skhedge._members._steps import steps_of

_REFUSED, _PASSED, _FILLED = range(3)  # what becomes of a NaN, the worst first


def takes_nan(model: Any, column: Any) -> bool:
    return _fate(model, column) != _REFUSED


def encoded_texts(model: Any) -> set[Any]:
    """The columns in which the encoders that read the features first have met text."""
    reader = reader_of(model)
    if branches := _branches(reader, None):
        return set().union(*(encoded_texts(each) for each in branches if not isinstance(each, str)))
    named = zip(
        getattr(reader, "feature_names_in_", ()), getattr(reader, "categories_", ()), strict=False
    )
    return {name for name, known in named if any(isinstance(each, str) for each in known)}


def reader_of(model: Any) -> Any:
    """The part that reads the features first, inside any wrappers that hand them on unchanged."""
    first = steps_of(model)[0][1]
    return first if (inner := _inside(first)) is None else reader_of(inner)


def _inside(step: Any) -> Any:
    if isinstance(step, FrozenEstimator):
        return step.estimator
    if isinstance(step, TransformedTargetRegressor):
        return getattr(step, "regressor_", None)
    return getattr(step, "best_estimator_", None)


def _fate(model: Any, column: Any) -> int:
    if isinstance(model, str):
        return _PASSED if model == "passthrough" else _FILLED
    for _, step in steps_of(model):
        if (inner := _inside(step)) is not None:
            fate = _fate(inner, column)
        elif branches := _branches(step, column):
            fate = min(_fate(each, column) for each in branches)
        elif any(name.endswith("missing_values") for name in step.get_params()):
            fate = _FILLED
        else:  # others' transformers seldom set the tag, so the next step decides
            untagged = library_of(step) != "sklearn" and not hasattr(step, "predict")
            tags = get_tags(step)
            fate = (
                _PASSED if tags.input_tags.allow_nan or tags.no_validation or untagged else _REFUSED
            )
        if fate != _PASSED:
            return fate
        column = None  # past a step its name is not known
    return _PASSED


def _branches(step: Any, column: Any) -> list[Any]:
    """The transformers side by side that may read the column. None stands for any."""
    if isinstance(step, FeatureUnion):
        return [each for _, each in step.transformer_list]
    if not isinstance(step, ColumnTransformer):
        return []
    sure, possible = [], []
    for _, each, chosen in getattr(step, "transformers_", step.transformers):
        chosen = [chosen] if isinstance(chosen, str) else chosen
        by_name = isinstance(chosen, list) and all(isinstance(name, str) for name in chosen)
        if column is None or not by_name:
            possible.append(each)
        elif column in chosen:
            sure.append(each)
    return sure or possible or [step.remainder]
