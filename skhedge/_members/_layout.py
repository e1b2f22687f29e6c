"""The form in which a scikit-learn member takes its features."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from skhedge._inputs._rebuilding import template_of
from skhedge._inputs._rows import ArrayRows, FrameRows, RecordRows, Rows, are_positions
from skhedge._members._boosters import (
    BOOSTERS,
    are_made_up,
    library_of,
    parts_of,
    trained_names,
    with_categories,
)
from skhedge._members._steps import is_fitted, steps_of


class Layout:
    """Fixed by the model's earlier training, or else by the first rows that it meets."""

    def __init__(self, model: Any, warn_once: Callable[[str, str], None]) -> None:
        self.columns: list[Any] | None = None
        self.framed = False
        self.template: Any = None  # the first frame that it met, without rows
        self._warn_once = warn_once
        steps = [step for _, step in steps_of(model)]
        self._first, self._reader = steps[0], _reader_of(model)
        self._library = library_of(self._reader)
        # Only of scikit-learn's own simple models is it known what their attributes imply.
        self._plain = self._library == "sklearn" and len(parts_of(self._reader)) == 1
        self._takes_dicts = bool(get_tags(steps[0]).input_tags.dict)
        self._reads_names = any(
            isinstance(part, Pipeline) or library_of(part) in BOOSTERS for part in parts_of(model)
        )
        self._missing = missing_for(model)

    def features(self, rows: Rows, keep: bool = True) -> Any:
        """Without `keep`, these rows fix nothing."""
        if self._takes_dicts:
            return rows.records
        columns, framed = (
            self._choose(rows) if self.columns is None else (self.columns, self.framed)
        )
        if not rows.key_set.issuperset(columns):
            columns = self._as_the_user_spells(columns, rows)
        template = self.template
        if template is None and framed and isinstance(rows, FrameRows):
            template = template_of(rows.data)
        table = rows.table(columns, framed, self._missing, template)
        if keep:
            self.columns, self.framed, self.template = columns, framed, template
        guessed = template is None and isinstance(table, pd.DataFrame)
        if guessed and self._library in BOOSTERS and is_fitted(self._reader):
            return with_categories(self._reader, table)
        return table

    def export(self) -> dict[str, Any]:
        return {"columns": self.columns, "framed": self.framed, "template": self.template}

    def restore(self, stored: dict[str, Any]) -> None:
        self.columns, self.framed = stored["columns"], stored["framed"]
        self.template = stored.get("template")

    def _choose(self, rows: Rows) -> tuple[list[Any], bool]:
        names = trained_names(self._first) or trained_names(self._reader)
        if names and (not are_made_up(names) or rows.key_set.issuperset(names)):
            return names, True
        count = getattr(self._first, "n_features_in_", None)
        if not isinstance(rows, RecordRows):
            # A plain model that was trained without names would warn of them.
            return rows.keys, isinstance(rows, FrameRows) and not (count and self._plain)
        if not count:
            # Arrays are much quicker, but some models select by name, and text needs dtypes.
            named = bool(rows.keys) and all(isinstance(key, str) for key in rows.keys)
            return rows.keys, named and (self._reads_names or not rows.is_numeric(rows.keys))
        if not are_positions(rows.keys):
            raise ValueError(
                "it was trained on an array, or keeps no names, so it cannot tell which column a "
                "name in x stands for. Train it on a frame, or key x by column number."
            )
        return list(range(count)), False

    def _as_the_user_spells(self, columns: list[Any], rows: Rows) -> list[Any]:
        """A model may have rewritten the names, as LightGBM does those with spaces."""
        if isinstance(rows, ArrayRows) and are_positions(rows.keys):
            return columns
        if not self._plain and self.template is None:
            others = {_bare(key): key for key in rows.key_set.difference(columns)}
            columns = [
                column if column in rows.key_set else others.get(_bare(column), column)
                for column in columns
            ]
            unknown_library = self._library not in (*BOOSTERS, "sklearn")
            whole = not rows.loose and len(rows.keys) == len(columns)
            if unknown_library and whole and not rows.key_set.issuperset(columns):
                return rows.keys
        if self.columns is None and rows.loose and rows.keys and rows.key_set.isdisjoint(columns):
            self._warn_once(
                "features",
                f"was trained on the features {columns[:5]}, but x has none of them, only "
                f"{rows.keys[:5]}. It takes them all as missing.",
            )
        return columns


def missing_for(model: Any) -> float:
    """NaN for a model that can handle it; otherwise 0, as River reads an absent feature."""
    imputes = any(name.endswith("missing_values") for name in model.get_params())
    return np.nan if imputes or get_tags(steps_of(model)[-1][1]).input_tags.allow_nan else 0.0


def _reader_of(model: Any) -> Any:
    """The part that reads the features first, inside any wrappers that hand them on unchanged."""
    first = steps_of(model)[0][1]
    if isinstance(first, FrozenEstimator):
        return _reader_of(first.estimator)
    return _reader_of(first.best_estimator_) if hasattr(first, "best_estimator_") else first


def _bare(name: Any) -> str:
    return re.sub(r"\W", "_", str(name)).casefold()
