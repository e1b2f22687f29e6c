"""How sample weights and routed metadata reach a scikit-learn member's `fit`."""

import inspect
from typing import Any

from sklearn import get_config
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.frozen import FrozenEstimator
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, get_routing_for_object

from skhedge._members.steps import parts_of, steps_of
from skhedge._typing import Keywords

_WEIGHTS = "sample_weight"


def routing_is_on() -> bool:
    return get_config()["enable_metadata_routing"]


def routing_of(model: Any) -> Any:
    try:
        return get_routing_for_object(model)
    except NotImplementedError:  # as AdaBoost says that it requests nothing
        return get_routing_for_object(None)


def has_weights(model: Any, method: str) -> bool:
    named, open_ended = keywords_of(model, method)
    return open_ended or _WEIGHTS in named


def keywords_of(model: Any, method: str) -> tuple[set[str], bool]:
    """The names of a method's parameters, and whether it accepts any other."""
    if not hasattr(model, method):
        return set(), False
    parameters = inspect.signature(getattr(model, method)).parameters
    return set(parameters), any(each.kind is each.VAR_KEYWORD for each in parameters.values())


def requests_weights(model: Any) -> bool:
    return routing_is_on() and bool(routing_of(model).consumes("fit", [_WEIGHTS]))


def fit_keywords(model: Any, weights: Any, routed: Keywords) -> tuple[Keywords, bool]:
    """The keywords for its `fit`, and whether that call needs metadata routing.

    Weights go where the model requests them. Its last step gets them unless it has declined.
    """
    if weights is None:
        return routed, bool(routed)
    steps = steps_of(model)
    undecided = _is_undecided(model)
    if requests_weights(model) and (not undecided or routed):
        return {_WEIGHTS: weights} | routed, True
    if routed and len(steps) > 1:  # a pipeline routes all its metadata or none
        return {_WEIGHTS: weights} | routed if undecided else routed, True
    keywords = {
        prefix + _WEIGHTS: weights
        for prefix, step in steps
        if requests_weights(step) or (step is steps[-1][1] and _gets_weights_unasked(step))
    }
    return keywords | routed, bool(routed) and not keywords


def _gets_weights_unasked(step: Any) -> bool:
    if isinstance(step, FrozenEstimator) or not has_weights(step, "fit"):
        return False
    if not routing_is_on():
        return True
    own = getattr(routing_of(step), "fit", None)  # a router has no requests of its own
    return own is None or own.requests.get(_WEIGHTS) is None


def _is_undecided(model: Any) -> bool:
    """Whether some part of it could take weights and has not said if it wants them."""
    if not routing_is_on():
        return True
    for part in parts_of(model):
        mapping = MethodMapping().add(caller="fit", callee="fit")
        router = MetadataRouter(owner="skhedge").add(part=routing_of(part), method_mapping=mapping)
        try:
            router.route_params(caller="fit", params={_WEIGHTS: 1})
        except UnsetMetadataPassedError:
            return True
    return False
