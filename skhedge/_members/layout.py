"""The form in which a scikit-learn member takes its features."""

import copy
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.utils import get_tags

from skhedge._inputs.rows import ArrayRows, FrameRows, RecordRows, Rows, are_positions, compact
from skhedge._inputs.schema import Schema, is_number, template_of, texts_in, unknown_keys, with_nan
from skhedge._inputs.sparsity import is_one, sparse_keys, sparse_keys_of
from skhedge._members.boosters import (
    BOOSTERS,
    are_made_up,
    library_of,
    trained_dtypes,
    trained_names,
)
from skhedge._members.steps import is_fitted, parts_of, steps_of
from skhedge._typing import Stored

_WIDE = 2**12  # columns, from which a dense row costs more than a sparse one
_EARLY = 50  # rows of a stream, which show the keys that come and go
_STORED = (
    "columns",
    "framed",
    "template",
    "texts",
    "optional",
    "unused",
    "is_strict",
    "early_rows",
    "is_float32",
)
_REFUSED, _PASSED, _FILLED = range(3)  # what becomes of a NaN, the worst first


class Layout:
    """Fixed by the model's earlier training, or else by the first rows that it meets."""

    def __init__(self, model: Any, warn_once: Callable[[str, str], None]) -> None:
        self.columns: Sequence[Any] | None = None
        self.framed = False
        self.template: Any = None  # the first frame that it met, without rows
        self.texts: frozenset[Any] = frozenset()  # the keys of dict rows that have held no number
        self.optional: frozenset[Any] = frozenset()  # those that come and go
        self.is_strict = False  # whether all other columns are expected in every row
        self.early_rows: Any = None  # until that is known, their keys and whether each held a 1
        self.is_float32 = False  # whether the first array that it met was
        self.unused: Any = None  # the keys of its first rows that it does not read
        self._numbers: dict[Any, float] = {}  # by column, what stands in for a missing number
        self._model = model
        self._warn_once = warn_once
        self._schema: Schema | None = None
        self._first = steps_of(model)[0][1]
        self._reader = reader_of(model)
        self._library = library_of(self._reader)
        # Only of scikit-learn's own simple models is it known what their attributes imply.
        self._plain = self._library == "sklearn" and len(parts_of(self._reader)) == 1
        self._takes_dicts = get_tags(self._first).input_tags.dict
        self._reads_names = any(
            isinstance(part, Pipeline) or library_of(part) in BOOSTERS for part in parts_of(model)
        )

    def features(self, rows: Rows, keep: bool = True) -> Any:
        """Without `keep`, these rows fix nothing."""
        if self._takes_dicts:
            return list(map(_with_nans, rows.records))
        if not keep:
            return copy.copy(self).features(rows)
        texts = self.texts | _texts_of(rows)
        columns = self.columns
        if columns is None:
            columns = self._start(rows, texts)
        by_position = rows.schemaless and isinstance(columns, range)
        if not (by_position or rows.has_all(columns)):
            columns = self._as_the_user_spells(columns, rows)
        if self.is_strict:
            self._check_names(columns, rows)
        template = self.template
        schema = self._schema
        if template is None and self.framed and isinstance(rows, FrameRows):
            template = template_of(rows.data)
            schema = None
        if schema is None or columns != schema.columns or texts != self.texts:
            schema = self._schema_for(columns, template, texts)
        table = rows.table(schema)
        self.template = template
        self.texts = texts
        self._schema = schema
        self.columns = columns  # last, since it says that the others are fixed
        return table

    def check_new_keys(self, rows: Rows) -> None:
        """Warn if rows that it has just learned have a feature that it can never read."""
        if self.early_rows is not None:
            self._watch(rows)
        picks = getattr(self._reader, "remainder", None) == "drop"  # its columns by itself
        if not rows.schemaless or self.columns is None or picks:
            return
        unused = unknown_keys(rows.key_set, self.columns)
        if self.unused is None:
            self.unused = frozenset(unused)
        elif new := unused - self.unused:
            self._warn_once(
                "new keys",
                f"has a fixed list of features, so it ignores {sorted(new, key=str)[:5]} and any "
                "other key that its first rows lacked. If keys come and go, as behind River's "
                "OneHotEncoder or BagOfWords, make it a pipeline that starts with scikit-learn's "
                "FeatureHasher, or wrap it in skhedge.Refit.",
            )

    def export(self) -> Stored:
        return {name: getattr(self, name) for name in _STORED}

    def restore(self, stored: Stored) -> None:
        vars(self).update((name, stored[name]) for name in _STORED)

    def _start(self, rows: Rows, texts: frozenset[Any]) -> Sequence[Any]:
        """Take note of its first rows, and give the columns."""
        columns, self.framed = self._choose(rows, texts)
        self.is_float32 = _is_float32(rows.data)
        if are_positions(columns):  # an array's zeros may be left out
            self.optional = sparse_keys(rows) if rows.has_dicts else frozenset()
        elif columns == (trained_names(self._first) or trained_names(self._reader)):
            self.is_strict = True
        elif rows.has_dicts and len(rows) == 1:  # which does not tell what comes and goes
            self.early_rows = []
        else:
            self.is_strict = True
            self.optional = sparse_keys(rows)
        return columns

    def _watch(self, rows: Rows) -> None:
        self.early_rows += [
            {key: is_one(value) for key, value in x.items()} for x in rows.last(_EARLY).records
        ]
        if len(self.early_rows) >= _EARLY:
            self.optional = sparse_keys_of(self.early_rows)
            self.is_strict = True
            self.early_rows = self._schema = None

    def _check_names(self, columns: Sequence[Any], rows: Rows) -> None:
        """Refuse a row that has an unknown feature in place of a known one."""
        if isinstance(rows, ArrayRows):
            return
        unknown = unknown_keys(rows.key_set, columns).difference(self.unused or ())
        is_whole = rows.has_all(columns)
        may_differ = unknown and (rows.has_dicts or (rows.schemaless and not is_whole))
        for x in rows.records if may_differ else ():
            lost = [name for name in columns if name not in x and self._is_needed(name)]
            # Where keys come and go, a new one that holds 1 is a new category.
            new = [key for key in x if key in unknown and not (self.optional and is_one(x[key]))]
            if lost and new:
                raise ValueError(
                    f"it was trained on the features {lost[:5]}, but x lacks them and has the "
                    f"unknown {new[:5]}. Use the names that it was trained on, and pass NaN for a "
                    "value that is missing."
                )
        if self.unused is None and is_whole:
            self.unused = frozenset(unknown)

    def _is_needed(self, name: Any) -> bool:
        return name not in self.optional and _branches(self._reader, name) != ["drop"]

    def _schema_for(self, columns: Sequence[Any], template: Any, texts: frozenset[Any]) -> Schema:
        model = self._model
        texts = texts | texts_in(template) | encoded_texts(model)
        is_booster = self._library in BOOSTERS
        if template is None and self.framed and is_booster and is_fitted(self._reader):
            dtypes = trained_dtypes(self._reader, list(columns), texts)
            template = pd.DataFrame({name: pd.Series(dtype=each) for name, each in dtypes.items()})
            texts = texts.union(dtypes)
        is_wide = isinstance(columns, range) and len(columns) >= _WIDE and not self.framed
        return Schema(
            columns,
            self.framed,
            partial(self._stand_ins, columns, texts),
            template,
            texts,
            self.optional,
            np.float32 if self.is_float32 or _computes_in_float32(model) else float,
            is_wide and get_tags(model).input_tags.sparse,
        )

    def _stand_ins(self, columns: Sequence[Any], texts: frozenset[Any], absent: set[Any]) -> Any:
        """The one place that decides what stands in for a missing key: NaN for text or for a
        model that takes it. Any other gets 0 in a sparse row, as River reads it, or else fails."""
        no_text = "" if self._library == "catboost" else np.nan  # it refuses NaN as a category
        stand_ins = {name: no_text if name in texts else self._number(name) for name in absent}
        dense = absent - self.optional if self.is_strict else ()
        if lost := [name for name in dense if stand_ins[name] == 0]:
            raise ValueError(
                f"it was trained on the features {sorted(lost, key=str)[:5]}, but x lacks them, "
                "and it takes no missing values. Pass them, as 0 if that is what is meant, or "
                "make it a pipeline that starts with an imputer."
            )
        return stand_ins

    def _number(self, name: Any) -> float:
        name = name if isinstance(name, str) else 0  # only a name can set a column apart
        if name not in self._numbers:
            self._numbers[name] = 0.0 if _nan_handling(self._model, name) == _REFUSED else np.nan
        return self._numbers[name]

    def _choose(self, rows: Rows, texts: frozenset[Any]) -> tuple[Sequence[Any], bool]:
        names = trained_names(self._first) or trained_names(self._reader)
        if names and (not are_made_up(names) or rows.key_set.issuperset(names)):
            return names, True
        if self.template is not None:  # the rows come from a window that has held a frame
            return list(dict.fromkeys([*self.template.columns, *rows.keys])), True
        count = getattr(self._first, "n_features_in_", None)
        if not isinstance(rows, RecordRows):
            # A plain model that was trained without names would warn of them.
            return compact(rows.keys), isinstance(rows, FrameRows) and not (count and self._plain)
        if not count:
            # Arrays are much quicker, but some models select by name, and text needs dtypes.
            named = bool(rows.keys) and all(isinstance(key, str) for key in rows.keys)
            return compact(rows.keys), named and (self._reads_names or bool(texts))
        if not are_positions(rows.keys):
            raise ValueError(
                "it was trained on an array, or keeps no names, so it cannot tell which column a "
                "name in x stands for. Train it on a frame, or key x by column number."
            )
        return range(count), False

    def _as_the_user_spells(self, columns: Sequence[Any], rows: Rows) -> Sequence[Any]:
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
            whole = not rows.schemaless and len(rows.keys) == len(columns)
            if unknown_library and whole and not rows.key_set.issuperset(columns):
                return rows.keys
        return columns


def _computes_in_float32(model: Any) -> bool:
    """Whether it shows so by itself: a network does, and a model whose fitted arrays are such."""
    return any(
        library_of(part) == "skorch" or any(map(_is_float32, vars(part).values()))
        for part in parts_of(model)
    )


def _is_float32(value: Any) -> bool:
    return (isinstance(value, np.ndarray) or sparse.issparse(value)) and value.dtype == np.float32


def _with_nans(x: Any) -> Any:
    return x if isinstance(x, str) else {key: with_nan(value) for key, value in x.items()}


def _texts_of(rows: Rows) -> set[Any]:
    if not rows.has_dicts:
        return set()
    return {key for x in rows.data for key, value in x.items() if not is_number(value)}


def _bare(name: Any) -> str:
    return re.sub(r"\W", "_", str(name)).casefold()


def encoded_texts(model: Any) -> set[Any]:
    """The columns in which the encoders that read the features first have met text."""
    reader = reader_of(model)
    if branches := _branches(reader, None):
        return set().union(*(encoded_texts(each) for each in branches if not isinstance(each, str)))
    named = zip(
        getattr(reader, "feature_names_in_", ()), getattr(reader, "categories_", ()), strict=False
    )
    return {name for name, known in named if any(isinstance(each, str) for each in known)}


def reader_of(model: Any) -> Any:
    """The part that reads the features first, inside any wrappers that hand them on unchanged."""
    first = steps_of(model)[0][1]
    return first if (inner := _inside(first)) is None else reader_of(inner)


def _inside(step: Any) -> Any:
    if isinstance(step, FrozenEstimator):
        return step.estimator
    if isinstance(step, TransformedTargetRegressor):
        return getattr(step, "regressor_", None)
    return getattr(step, "best_estimator_", None)


def _nan_handling(model: Any, column: Any) -> int:
    if isinstance(model, str):
        return _PASSED if model == "passthrough" else _FILLED
    for _, step in steps_of(model):
        if (inner := _inside(step)) is not None:
            handling = _nan_handling(inner, column)
        elif branches := _branches(step, column):
            handling = min(_nan_handling(each, column) for each in branches)
        elif any(name.endswith("missing_values") for name in step.get_params()):
            handling = _FILLED
        else:  # others' transformers seldom set the tag, so the next step decides
            untagged = library_of(step) != "sklearn" and not hasattr(step, "predict")
            tags = get_tags(step)
            handling = (
                _PASSED if tags.input_tags.allow_nan or tags.no_validation or untagged else _REFUSED
            )
        if handling != _PASSED:
            return handling
        column = None  # past a step its name is not known
    return _PASSED


def _branches(step: Any, column: Any) -> list[Any]:
    """The transformers side by side that may read the column. None stands for any."""
    if isinstance(step, FeatureUnion):
        return [each for _, each in step.transformer_list]
    if not isinstance(step, ColumnTransformer):
        return []
    sure = []
    possible = []
    for _, each, chosen in getattr(step, "transformers_", step.transformers):
        chosen = [chosen] if isinstance(chosen, str) else chosen
        by_name = isinstance(chosen, list) and all(isinstance(name, str) for name in chosen)
        if column is None or not by_name:
            possible.append(each)
        elif column in chosen:
            sure.append(each)
    return sure or possible or [step.remainder]
