"""The private names of River, scikit-learn and Dask that skhedge leans on.

Nothing else in the package spells one. `tests/test_foreign.py` fails when one of them changes.
"""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any, TypeVar

from river import base
from sklearn.utils import estimator_html_repr

_Class = TypeVar("_Class", bound=type)


def learns_many_classes(model: Any) -> bool:
    """Any model but River's is taken to."""
    is_rivers: bool = isinstance(model, base.Estimator)
    return not is_rivers or bool(model._multiclass)


def wrapped_model(model: Any) -> Any:
    """The model inside a River wrapper, or None."""
    return model._wrapped_model if isinstance(model, base.Wrapper) else None


def river_parameters(model: Any) -> dict[str, Any]:
    return {name: getattr(model, name, value) for name, value in model._get_params().items()}


def blank_of(dask_frame: Any) -> Any:
    """A pandas frame with its columns and no rows."""
    return dask_frame._meta


def with_river_hooks(cls: _Class) -> _Class:
    """What River's pipelines and checks ask of an estimator.

    They rest on `_takes_many_classes` and `_example_arguments`, which the class defines.
    """

    def unit_test_params(kind: Any) -> Iterator[dict[str, Any]]:
        yield kind._example_arguments()

    hooks = {
        "_supervised": True,
        "_tags": property(lambda model: set()),
        "_multiclass": property(lambda model: model._takes_many_classes()),
        "_unit_test_params": classmethod(unit_test_params),
        "_unit_test_skips": lambda model: set(),
    }
    for name, hook in hooks.items():
        setattr(cls, name, hook)
    return cls


def drawn_side_by_side(cls: _Class) -> _Class:
    """Has scikit-learn's diagram show the class's `_members_if_valid`. There is no public way."""

    def block(model: Any) -> SimpleNamespace:
        members = model._members_if_valid()
        return SimpleNamespace(
            kind="parallel",
            estimators=list(members.values()),
            names=list(members),
            name_details=[None] * len(members),
            dash_wrapped=True,
        )

    cls._sk_visual_block_ = block  # type: ignore[attr-defined]
    return cls


def shown_with_table(cls: _Class) -> _Class:
    """Has a notebook show the class's `_table_in_html` below scikit-learn's diagram."""
    cls._html_repr = lambda model: estimator_html_repr(model) + model._table_in_html()  # type: ignore[attr-defined]
    return cls
