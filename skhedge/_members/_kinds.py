"""Tells what kind of model a member is."""

from typing import Any

from river import base as river_base
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.utils import InputTags, get_tags

from skhedge._members._member import Member
from skhedge._members._nested import NestedMember, OwnMember
from skhedge._members._river import RiverClassifierMember, RiverMember
from skhedge._members._river_keywords import last_river_step
from skhedge._members._sklearn import SklearnMember
from skhedge._members._sklearn_classifier import SklearnClassifierMember
from skhedge._members._steps import steps_of


def task_of(model: Any) -> str | None:
    """Gives "classifier", "regressor", or None for anything else. It never raises."""
    try:
        if not isinstance(model, river_base.Estimator):
            task = get_tags(model).estimator_type
            return task if task in ("classifier", "regressor") else None
        last = last_river_step(model)
    except Exception:
        return None
    if isinstance(last, river_base.Classifier):
        return "classifier"
    return "regressor" if isinstance(last, river_base.Regressor) else None


def adapt(name: str, model: Any) -> Member:
    classifies = task_of(model) == "classifier"
    kind: type[Member]
    if _is_river(model):
        kind = RiverClassifierMember if classifies else RiverMember
    elif isinstance(model, river_base.Estimator):
        kind = OwnMember if hasattr(model, "_answer_one") else NestedMember
    else:
        kind = SklearnClassifierMember if classifies else SklearnMember
    return kind(name, model, classifies)


def default_name(model: Any) -> str:
    """The class of the step that predicts, in lower case."""
    if isinstance(model, FrozenEstimator):
        return default_name(model.estimator)
    last = last_river_step(model) if _is_river(model) else steps_of(model)[-1][1]
    return type(last).__name__.lower()


def input_tags(model: Any) -> InputTags:
    if _is_river(model):
        return InputTags(sparse=True, allow_nan=True)
    return get_tags(model).input_tags


def parameters_of(model: Any) -> dict[str, Any]:
    """In scikit-learn's flat form, `step__parameter`, for either library's models."""
    if not _is_river(model):
        return dict(model.get_params())
    parts = dict(getattr(model, "steps", None) or {})
    if not parts:
        return {name: getattr(model, name, value) for name, value in model._get_params().items()}
    return parts | {
        f"{step}__{name}": value
        for step, part in parts.items()
        for name, value in parameters_of(part).items()
    }


def with_parameters(model: Any, parameters: dict[str, Any]) -> Any:
    """A scikit-learn model is changed in place, as is its custom. A River model is rebuilt."""
    if not _is_river(model):
        return model.set_params(**parameters)
    if unknown := sorted(parameters.keys() - parameters_of(model).keys()):
        raise ValueError(f"Invalid parameters {unknown} for {model}.")
    nested: dict[str, Any] = {}
    for path, value in parameters.items():
        *steps, name = path.split("__")
        level = nested
        for step in steps:
            level = level.setdefault(step, {})
        level[name] = value
    return model.clone(nested)


def _is_river(model: Any) -> bool:
    return isinstance(model, river_base.Estimator) and not isinstance(model, BaseEstimator)
