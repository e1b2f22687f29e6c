"""Where XGBoost, LightGBM and CatBoost depart from scikit-learn's conventions. None is imported."""

import copy
import re
from typing import Any

import pandas as pd
from sklearn.base import clone

BOOSTERS = ("xgboost", "lightgbm", "catboost")


def library_of(model: Any) -> str:
    """A booster's library, also for a subclass; otherwise the package that defines its class."""
    packages = [kind.__module__.partition(".")[0] for kind in type(model).__mro__]
    return next((package for package in packages if package in BOOSTERS), packages[0])


def parts_of(model: Any) -> list[Any]:
    """The model, and the estimators among its parameters at any depth."""
    return [model, *(part for part in model.get_params().values() if hasattr(part, "fit"))]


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
    """Whether a model raised it as others raise ValueError."""
    return isinstance(error, ValueError) or library_of(error) in BOOSTERS


def trained_names(model: Any) -> list[Any] | None:
    """The model's own spelling of the features that it was trained on."""
    attribute = "feature_names_" if library_of(model) == "catboost" else "feature_names_in_"
    names = getattr(model, attribute, None)
    return None if names is None else pd.Index(names).tolist()


def are_made_up(names: list[Any]) -> bool:
    """Whether these are what a booster calls the columns of an array."""
    return any(names == [f"{stem}{i}" for i in range(len(names))] for stem in ("", "Column_"))


def with_categories(model: Any, frame: pd.DataFrame) -> pd.DataFrame:
    """For a trained booster, dict rows with the dtypes that it insists on. It recodes by value."""
    library = library_of(model)
    for column in frame.columns[frame.isna().all()]:
        frame[column] = frame[column].astype(float)
    positions: list[int] = []
    if library == "xgboost":
        booster = model.get_booster()
        positions = [i for i, kind in enumerate(booster.feature_types or ()) if kind == "c"]
        if positions and not hasattr(booster, "get_categories"):
            raise ValueError("before XGBoost 3.1 it needs its categories in a frame, not a dict.")
    elif library == "lightgbm" and (known := model.booster_.pandas_categorical):
        # Only its text is sure to have them: a copy of the model may lose them from `params`.
        listed = re.search(r"\[categorical_feature: ([\d,]+)\]", model.booster_.model_to_string(1))
        positions = [int(position) for position in listed[1].split(",")] if listed else []
        if len(positions) != len(known):
            positions = [i for i, dtype in enumerate(frame.dtypes) if dtype.kind == "O"]
    return frame.astype(dict.fromkeys(frame.columns[positions], "category"))
