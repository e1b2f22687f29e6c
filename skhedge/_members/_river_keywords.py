"""Which keywords a River model really takes. Pipelines and wrappers seem to take them all."""

import inspect
from typing import Any

from river import active, compose, ensemble

from skhedge._foreign import wrapped_model

# They wrap a model, but do not hand it their keywords.
_DROP_KEYWORDS = (ensemble.SRPClassifier, ensemble.SRPRegressor, active.EntropySampler)


def last_river_step(model: Any) -> Any:
    while isinstance(model, compose.Pipeline):
        model = model[-1]
    return model


def takes(model: Any, method: str, keyword: str) -> bool:
    """Whether the keyword has an effect, or is the model's own business as in a pipeline."""
    if isinstance(model, compose.Pipeline):
        # A pipeline picks each step's keywords, but hands all to a wrapper, which may then fail.
        last = last_river_step(model)
        return (
            not _signature(last, method)[1]
            or takes(last, method, keyword)
            or any(keyword in _signature(step, method)[0] for step in model.steps.values())
        )
    return reaches_a_learner(model, method, keyword)


def reaches_a_learner(model: Any, method: str, keyword: str) -> bool:
    model = last_river_step(model)
    named, open_ended = _signature(model, method)
    if keyword in named:
        return True
    if not open_ended or isinstance(model, _DROP_KEYWORDS):
        return False
    inner = wrapped_model(model)
    if inner is None:  # River's own models without an inner one, its forests, drop them too
        return not getattr(model, method).__module__.startswith("river.")
    return (takes if keyword != "w" else reaches_a_learner)(inner, method, keyword)


def _signature(model: Any, method: str) -> tuple[set[str], bool]:
    """The names of a method's parameters, and whether it accepts any other."""
    if not hasattr(model, method):
        return set(), False
    parameters = inspect.signature(getattr(model, method)).parameters
    return set(parameters), any(each.kind is each.VAR_KEYWORD for each in parameters.values())
