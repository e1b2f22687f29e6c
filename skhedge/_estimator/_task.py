"""River and sktime tell a classifier by its class, so a model that may be either has a subclass
per task."""

import copyreg
import functools
from typing import Any

from river import base as river_base
from sklearn.base import ClassifierMixin, RegressorMixin


def start_over(model: Any, task: str | None) -> None:
    """For when the models inside are replaced. `task` is None if they are not valid."""
    for outdated in ("_learned", "n_features_in_", "feature_names_in_", *model._UNSTORED):
        model.__dict__.pop(outdated, None)
    public = _public_class(model)
    model.__class__ = public if task is None else _for_task(public, task)


def reduce_to_public(model: Any) -> tuple[Any, ...]:
    """A `__reduce__`. Setting the models inside brings the subclass back."""
    rebuild = copyreg._reconstructor  # type: ignore[attr-defined]
    return rebuild, (_public_class(model), object, None), model.__getstate__()


@functools.cache
def _for_task(public: type, task: str) -> type:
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
    public: type = type(model).__dict__.get("_public", type(model))
    return public
