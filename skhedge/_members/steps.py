"""A scikit-learn model as a list of steps, so that a pipeline can learn one batch at a time."""

from typing import Any

from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted


def steps_of(model: Any, prefix: str = "", samplers: bool = False) -> list[tuple[str, Any]]:
    """Each step with the prefix of its parameters. Nested pipelines are laid flat.

    imbalanced-learn's resamplers only act while learning, so they are left out unless asked for.
    """
    if not isinstance(model, Pipeline):
        return [(prefix, model)]
    return [
        found
        for name, step in model.steps
        if step is not None and not isinstance(step, str) and (samplers or not resamples(step))
        for found in steps_of(step, f"{prefix}{name}__", samplers)
    ]


def resamples(step: Any) -> bool:
    return hasattr(step, "fit_resample") and not isinstance(step, Pipeline)


def parts_of(model: Any) -> list[Any]:
    """The model, and the estimators among its parameters at any depth."""
    return [model, *(part for part in model.get_params().values() if hasattr(part, "fit"))]


def is_fitted(step: Any) -> bool:
    """True of steps that need no fitting, too."""
    try:
        check_is_fitted(step)
    except (NotFittedError, TypeError):  # the second if it has partial_fit alone
        return False
    return True


def is_incremental(step: Any) -> bool:
    # A frozen model passes on every attribute of the model inside, partial_fit included.
    return hasattr(step, "partial_fit") and not isinstance(step, FrozenEstimator)


def first_learning_step(steps: list[Any]) -> int:
    """The first step that may go on learning: one before a fixed step would shift its input."""
    if not is_incremental(steps[-1]):
        return len(steps)
    fixed = [
        position
        for position, step in enumerate(steps)
        if not is_incremental(step) and get_tags(step).requires_fit
    ]
    return max(fixed, default=-1) + 1
