"""Tells what kind of model a member is."""

from pickle import PicklingError
from typing import Any

from river import base as river_base
from river import compose
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.frozen import FrozenEstimator
from sklearn.utils import InputTags, get_tags

from skhedge._foreign import river_parameters
from skhedge._members.member import Member
from skhedge._members.nested import NestedMember, OwnMember
from skhedge._members.river import RiverClassifierMember, RiverMember, last_river_step, quick_copy
from skhedge._members.sklearn import SklearnMember
from skhedge._members.sklearn_classifier import SklearnClassifierMember
from skhedge._members.steps import steps_of
from skhedge._typing import Keywords

_MIXINS = (ClassifierMixin, "classifier"), (RegressorMixin, "regressor")


def task_of(model: Any) -> str | None:
    """Gives "classifier", "regressor", or None for anything else. It never raises."""
    try:
        if not isinstance(model, river_base.Estimator):
            task = get_tags(model).estimator_type
            if task is None:  # as when a mixin comes after BaseEstimator, which was once the custom
                task = next((name for mixin, name in _MIXINS if isinstance(model, mixin)), None)
            return task if task in ("classifier", "regressor") else None
        last = last_river_step(model)
    except Exception:
        return None
    if isinstance(last, river_base.Classifier):
        return "classifier"
    return "regressor" if isinstance(last, river_base.Regressor) else None


def unrecognised_hint(model: Any) -> str:
    if task_of(model) or not (hasattr(model, "fit") and hasattr(model, "predict")):
        return ""
    return (
        " If it is one, have its class inherit from scikit-learn's RegressorMixin or "
        "ClassifierMixin, and then from BaseEstimator."
    )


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


def restored_member(name: str, model: Any, errors: int, **stored: Any) -> Member:
    member = adapt(name, model)
    member.errors = errors
    member.restore(stored)
    return member


def copy_of(name: str, model: Any, trained: bool) -> Member:
    """The ensemble's own member: a copy of the model as it stands, or else an untrained one."""
    try:
        return adapt(name, quick_copy(model, {})) if trained else adapt(name, model).untrained()
    except (TypeError, PicklingError, RuntimeError) as error:
        raise TypeError(
            f"Member {name!r} cannot be copied, and an ensemble works on copies: {error}\n"
            "Keep a client, connection or lock outside the model, as under 'A function or a remote "
            "service as a member' in the manual's recipes, or give its class a __deepcopy__."
        ) from error


def copy_of_member(member: Member) -> Member:
    twin = copy_of(member.name, member.model, trained=True)
    twin.warned = member.warned
    twin.errors = member.errors
    # Predicting leaves traces in some of River's models, which would pass for training.
    vars(twin)["came_trained"] = member.came_trained
    return twin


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


def parameters_of(model: Any) -> Keywords:
    """In scikit-learn's flat form, `step__parameter`, for either library's models."""
    if not _is_river(model):
        return model.get_params()
    parts = dict(getattr(model, "steps", None) or {})
    if not parts:
        return river_parameters(model)
    return parts | {
        f"{step}__{name}": value
        for step, part in parts.items()
        for name, value in parameters_of(part).items()
    }


def parameters_under(name: str, parameters: Keywords) -> Keywords:
    """Those spelled `name__key`, by key."""
    prefix = f"{name}__"
    return {
        key.removeprefix(prefix): value
        for key, value in parameters.items()
        if key.startswith(prefix)
    }


def with_parameters(model: Any, parameters: Keywords) -> Any:
    """A scikit-learn model is changed in place, as is its custom. A River model is rebuilt."""
    if not _is_river(model):
        return model.set_params(**parameters)
    if unknown := sorted(parameters.keys() - parameters_of(model).keys()):
        raise ValueError(f"Invalid parameters {unknown} for {model}.")
    if not getattr(model, "steps", None):
        return model.clone(parameters)
    twin = model.clone()
    for name, step in list(twin.steps.items()):
        own = parameters_under(name, parameters)
        step = parameters.get(name, step)
        twin.steps[name] = with_parameters(step, own) if own else step
    return compose.Pipeline(*twin.steps.items())


def _is_river(model: Any) -> bool:
    return isinstance(model, river_base.Estimator) and not isinstance(model, BaseEstimator)
