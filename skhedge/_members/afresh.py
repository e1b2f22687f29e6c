"""A River model as it was before it learned. Its own `clone` keeps what lists of members know."""

import io
import pickle
import random
import types
from typing import Any

import numpy as np
from river import base, compat, compose, metrics

from skhedge._foreign import river_parameters
from skhedge._members.boosters import fresh_copy, library_of

_CONVERTERS = (compat.SKL2RiverClassifier, compat.SKL2RiverRegressor)
_UNIONS = (compose.TransformerUnion, compose.TransformerProduct)
_GENERATORS = (random.Random, np.random.RandomState, np.random.Generator)


def afresh(model: Any) -> Any:
    if isinstance(model, (compose.Pipeline, *_UNIONS)):
        parts = model.steps if isinstance(model, compose.Pipeline) else model.transformers
        return type(model)(*((name, afresh(part)) for name, part in parts.items()))
    if isinstance(model, _CONVERTERS):
        return model.clone({"estimator": fresh_copy(model.estimator)})
    if not isinstance(model, base.Base):
        return model.clone()
    # A user's own class may hold a list of trained models that it never teaches.
    teaches = library_of(model) in ("river", "skhedge") or isinstance(model, base.Ensemble)
    changed = {
        name: fresh
        for name, value in river_parameters(model).items()
        if (teaches or isinstance(value, base.Base)) and (fresh := _argument(value)) is not value
    }
    return model.clone(changed) if changed else model.clone()


def _argument(value: Any) -> Any:
    """The value itself, unless something in it can learn."""
    if isinstance(value, metrics.ConfusionMatrix):  # a metric's memory is its argument
        return type(value)()
    if isinstance(value, base.Estimator | metrics.base.ClassificationMetric):
        return afresh(value)
    if type(value) in (list, tuple):
        parts = [afresh(each) if isinstance(each, base.Base) else _argument(each) for each in value]
        if any(new is not old for new, old in zip(parts, value, strict=True)):
            return type(value)(parts)
    return value


def is_fresh(model: Any) -> bool:
    """River has no sign of it, so the model is compared with a fresh copy."""
    fresh = afresh(model)
    try:
        return _state(model, by_value=True) == _state(fresh, by_value=True)
    except (ValueError, RecursionError):  # it refers to itself
        return _state(model, by_value=False) == _state(fresh, by_value=False)


def _state(model: Any, by_value: bool) -> bytes:
    stream = io.BytesIO()
    pickler = _StatePickler(stream)
    pickler.fast = by_value  # members may share an argument, which their copies do not
    pickler.dump(model)
    return stream.getvalue()


class _StatePickler(pickle.Pickler):
    def persistent_id(self, obj: Any) -> str | None:
        if isinstance(obj, _GENERATORS):  # without a seed, no two are alike
            return "generator"
        is_local = isinstance(obj, types.FunctionType) and "<" in obj.__qualname__
        return obj.__qualname__ if is_local else None
