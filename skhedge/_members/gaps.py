"""Missing cells, as River's models need them: None for an imputer, and otherwise no such key.

A NaN would spoil every sum that a model keeps, for good.
"""

from collections.abc import Callable, Iterator
from typing import Any

from river import compose, preprocessing

from skhedge._foreign import wrapped_model
from skhedge._inputs.rows import is_missing


def gaps_in(x: Any) -> list[Any]:
    """The keys of its missing cells."""
    try:
        total = sum(x.values())
        if total == total:  # a row of numbers needs no closer look
            return []
    except (TypeError, ValueError, ArithmeticError):
        pass
    except AttributeError:  # a text
        return []
    return [key for key, value in x.items() if is_missing(value)]


def call_with_gaps(model: Any, call: Callable[[Any], Any], x: Any, gaps: list[Any]) -> Any:
    """None if the model cannot do without the missing cells."""
    blank = dict(x) | dict.fromkeys(gaps)
    dropped = set(gaps).difference(*(_filled(each, gaps) for each in _parts(model)))
    try:
        return call({key: value for key, value in blank.items() if key not in dropped})
    except KeyError as error:
        if not any(key in dropped for key in error.args):
            raise
    try:  # it asks for the cell by name, and may have its own way with None
        return call(blank)
    except (TypeError, AttributeError, ValueError):
        return None


def _filled(step: Any, gaps: list[Any]) -> list[Any]:
    if isinstance(step, preprocessing.StatImputer):
        return list(step.stats)
    if isinstance(step, preprocessing.PreviousImputer):  # it can only fill what it has seen
        filled = step.transform_one(dict.fromkeys(gaps))
        return [key for key in gaps if filled[key] is not None]
    return gaps if "impute" in type(step).__name__.lower() else []


def _parts(model: Any) -> Iterator[Any]:
    yield model
    if isinstance(model, compose.Pipeline):
        inside = list(model.steps.values())
    elif isinstance(model, compose.TransformerUnion | compose.TransformerProduct):
        inside = list(model.transformers.values())
    elif (wrapped := wrapped_model(model)) is not None:
        inside = [wrapped]
    else:
        models = getattr(model, "models", None)  # of an ensemble
        inside = models[:1] if isinstance(models, list) else []
    for each in inside:
        yield from _parts(each)
