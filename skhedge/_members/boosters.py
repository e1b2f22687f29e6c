"""Where XGBoost, LightGBM and CatBoost depart from scikit-learn's conventions. None is imported."""

import copy
import importlib.util
import re
from collections.abc import Container
from typing import Any

import pandas as pd
from sklearn.base import clone

from skhedge._members.steps import parts_of

BOOSTERS = ("xgboost", "lightgbm", "catboost")


def library_of(model: Any) -> str:
    """A booster's library, also for a subclass; otherwise the package that defines its class."""
    packages = [kind.__module__.partition(".")[0].lstrip("_") for kind in type(model).__mro__]
    return next((package for package in packages if package in BOOSTERS), packages[0])


def may_change_input(model: Any) -> bool:
    """scikit-learn's models and the boosters only do if told not to copy, or given a function."""
    if library_of(model) not in ("sklearn", "skhedge", *BOOSTERS):
        return True
    for name, value in model.get_params().items():
        if hasattr(value, "fit"):
            if may_change_input(value):
                return True
        elif (name.startswith("copy") and not value) or (
            callable(value) and not isinstance(value, type)
        ):
            return True
    return False


def fresh_copy(model: Any) -> Any:
    try:
        return clone(model)
    except RuntimeError:  # CatBoost copies parameters that are lists, which `clone` forbids
        if library_of(model) == "catboost":
            return type(model)(**copy.deepcopy(model.get_params()))
        inside = [part for part in parts_of(model) if library_of(part) == "catboost"]
        if not inside:
            raise
        return copy.deepcopy(model, {id(part): fresh_copy(part) for part in inside})


def is_about_the_data(error: Exception) -> bool:
    """Whether a model may have raised it over what the rows hold, such as a new category."""
    return isinstance(error, ValueError | LookupError) or library_of(error) in BOOSTERS


def trained_names(model: Any) -> list[Any] | None:
    """The model's own spelling of the features that it was trained on."""
    attribute = "feature_names_" if library_of(model) == "catboost" else "feature_names_in_"
    names = getattr(model, attribute, None)
    return None if names is None else pd.Index(names).tolist()


def are_made_up(names: list[Any]) -> bool:
    """Whether these are what a booster calls the columns of an array."""
    return any(names == [f"{stem}{i}" for i in range(len(names))] for stem in ("", "Column_"))


def trained_dtypes(model: Any, columns: list[Any], texts: Container[Any]) -> dict[Any, Any]:
    """The dtype of each column that a trained booster takes for a category."""
    library = library_of(model)
    if library == "catboost":
        return {columns[position]: object for position in model.get_cat_feature_indices()}
    if library == "xgboost":
        booster = model.get_booster()
        positions = [i for i, kind in enumerate(booster.feature_types or ()) if kind == "c"]
        if positions and not hasattr(booster, "get_categories"):
            raise ValueError("before XGBoost 3.1 it needs its categories in a frame, not a dict.")
        if not (positions and importlib.util.find_spec("pyarrow")):  # it lists them only that way
            return {columns[position]: pd.CategoricalDtype([]) for position in positions}
        listed = booster.get_categories(export_to_arrow=True).to_arrow()
        known = [listed[position][1].to_pylist() for position in positions]
    else:
        known = model.booster_.pandas_categorical or []
        # Only its text is sure to have them: a copy of the model may lose them from `params`.
        found = re.search(r"\[categorical_feature: ([\d,]+)\]", model.booster_.model_to_string(1))
        positions = [int(position) for position in found[1].split(",")] if found else []
        if len(positions) != len(known):  # some were ordered, and so not listed
            positions = [i for i, column in enumerate(columns) if column in texts][: len(known)]
    return {
        columns[at]: pd.CategoricalDtype(each) for at, each in zip(positions, known, strict=False)
    }
