"""The splits from which `fit` takes out-of-sample predictions."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.model_selection import TimeSeriesSplit, check_cv

from skhedge._aggregation.settings import Settings
from skhedge._ensemble.copies import originals_of
from skhedge._inputs.batch import Batch
from skhedge._inputs.rows import Rows
from skhedge._typing import Keywords

_FOLDS = 5
_TOO_MANY_UNSEEN = 0.1  # of the scored rows, those whose class was not among the training rows
_MOST_COPIED = 0.05  # of a fold's test rows; the few duplicates that real data has do little harm
_LEAST_SORTED = 20  # rows
_SAMPLED = 200  # rows, in which a feature may show their order
_BUNCHED = 1.25  # a class that spans no more than this many times its own rows was sorted


class Fold(NamedTuple):
    train: np.ndarray
    test: np.ndarray
    turns: np.ndarray  # of the test rows, in the order in which all are taken to have come
    parts_copies: bool = False  # whether many test rows have a copy among the training rows


def make_folds(cv: Any, batch: Batch, settings: Settings, routed: Keywords) -> list[Fold]:
    """Folds over the rows that have weight, numbered among those. `routed` is for the splitter."""
    rows, y, weights, *_ = batch
    used = np.flatnonzero(weights)
    originals = originals_of(rows, y, used)
    distinct = np.flatnonzero(originals == np.arange(len(used)))
    if cv is None:
        folds = _forward_folds(y[used[distinct]], settings.classifies)
        if not settings.classifies and _are_sorted_by_target(rows, y):
            # Or every fold would test on outcomes beyond all that it was trained on.
            folds = _in_order(folds, np.random.default_rng(0).permutation(len(distinct)))
    elif len(distinct) == len(used):
        return _folds_of(cv, batch, used, settings, routed)
    elif isinstance(cv, Integral) and int(cv) <= len(distinct):
        part = batch.part(used[distinct])
        folds = _folds_of(cv, part, np.arange(len(distinct)), settings, routed)
    else:  # the user's own splits are kept
        folds = _folds_of(cv, batch, used, settings, routed)
        shares = [np.isin(originals[fold.test], originals[fold.train]).mean() for fold in folds]
        return [
            fold._replace(parts_copies=share > _MOST_COPIED)
            for fold, share in zip(folds, shares, strict=True)
        ]
    if len(distinct) == len(used):
        return folds
    return [_with_copies(fold, np.searchsorted(distinct, originals)) for fold in folds]


def _with_copies(fold: Fold, groups: np.ndarray) -> Fold:
    """From a fold over distinct rows. `groups` says which of them each row is."""
    turns = np.full(groups.max() + 1, -1)
    turns[fold.test] = fold.turns
    places = np.full(len(turns), -1)
    places[fold.train] = np.arange(len(fold.train))
    train = np.flatnonzero(places[groups] >= 0)
    if (np.diff(fold.train) < 0).any():  # they were mixed for members that learn in order
        train = train[np.argsort(places[groups[train]], kind="stable")]
    test = np.flatnonzero(turns[groups] >= 0)
    return Fold(train, test, turns[groups[test]])


def _folds_of(
    cv: Any, batch: Batch, used: np.ndarray, settings: Settings, routed: Keywords
) -> list[Fold]:
    rows, y, *_ = batch
    renumbered = np.full(len(y), -1)
    renumbered[used] = np.arange(len(used))
    folds = []
    splitter = check_cv(cv, y, classifier=settings.classifies)
    for train, test in splitter.split(rows.data, y, **routed):
        train, test = (part[part >= 0] for part in (renumbered[train], renumbered[test]))
        fold = Fold(train, test, test)
        if np.intersect1d(fold.train, fold.test).size:
            raise ValueError("cv has a split that tests on rows that it also trains on.")
        if len(fold.train) and len(fold.test):
            folds.append(fold)
    if not folds:
        raise ValueError("cv gave no split with rows both to train and to test on.")
    return folds


def _forward_folds(y: np.ndarray, classifies: bool) -> list[Fold]:
    if len(y) < 3:  # too few to judge by
        return []
    folds = [
        Fold(train, test, test) for train, test in TimeSeriesSplit(min(_FOLDS, len(y) - 1)).split(y)
    ]
    if not classifies:
        return folds
    codes = pd.factorize(y)[0]
    if not _are_grouped(codes, folds):
        return folds
    # The rows are grouped by class, so their order is not time: chain forward within each class.
    progress = pd.Series(codes).groupby(codes).cumcount().to_numpy() / np.bincount(codes)[codes]
    return _in_order(folds, np.argsort(progress, kind="stable"))


def _in_order(folds: list[Fold], order: np.ndarray) -> list[Fold]:
    return [Fold(order[train], order[test], turns) for train, test, turns, _ in folds]


def _are_grouped(codes: np.ndarray, folds: list[Fold]) -> bool:
    """Whether folds in row order would say nothing of how well some class is learned."""
    tested = np.concatenate([test for _, test, *_ in folds])
    seen = np.concatenate([np.isin(codes[test], codes[train]) for train, test, *_ in folds])
    if 1 - seen.mean() > _TOO_MANY_UNSEEN:
        return True
    rows = pd.Series(np.arange(len(codes))).groupby(codes)
    counts = rows.size().to_numpy()
    spans = (rows.max() - rows.min() + 1).to_numpy()
    judged = np.bincount(codes[tested[seen]], minlength=len(counts))
    if ((counts >= 3) & (spans <= _BUNCHED * counts) & (2 * judged < counts)).any():
        return True
    return (counts > 1).sum() > 1 and not codes[folds[-1].train].any()  # one class in all


def _are_sorted_by_target(rows: Rows, y: np.ndarray) -> bool:
    """A running total is in order too, but then so is its date, or some feature such as a lag."""
    if len(y) < _LEAST_SORTED or not _is_monotone(pd.Series(y)) or rows.times is not None:
        return False
    records = rows.take(np.arange(0, len(y), len(y) // _SAMPLED + 1)).records
    features = pd.DataFrame(records if isinstance(records[0], Mapping) else [])
    ordered = features.select_dtypes(["number", "datetime", "datetimetz"])
    return not any(_is_monotone(column.dropna()) for _, column in ordered.items())


def _is_monotone(values: pd.Series) -> bool:
    return values.is_monotonic_increasing != values.is_monotonic_decreasing
