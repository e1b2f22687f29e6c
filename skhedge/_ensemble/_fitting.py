"""`fit`: weights from out-of-sample predictions, and members trained on all rows."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.model_selection import TimeSeriesSplit, check_cv
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

from skhedge._ensemble._calls import count_errors, report, taking_weights
from skhedge._ensemble._learned import LearnedEnsemble
from skhedge._inputs._rows import Rows
from skhedge._members._member import Batch, Forecast, Member, Probabilities

_FOLDS = 5
_TOO_MANY_UNSEEN = 0.1  # of the scored rows, those whose class was not among the training rows


class Fold(NamedTuple):
    train: np.ndarray
    test: np.ndarray


def make_folds(
    cv: Any, rows: Rows, y: np.ndarray, used: np.ndarray, classifies: bool
) -> list[Fold]:
    """Folds over the rows `used`, numbered among those."""
    if cv is None:
        return _forward_folds(y[used], classifies)
    renumbered = np.full(len(y), -1)
    renumbered[used] = np.arange(len(used))
    folds = []
    for train, test in check_cv(cv, y, classifier=classifies).split(rows.data, y):
        fold = Fold(*(part[part >= 0] for part in (renumbered[train], renumbered[test])))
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
    folds = [Fold(*split) for split in TimeSeriesSplit(min(_FOLDS, len(y) - 1)).split(y)]
    if not classifies:
        return folds
    codes = pd.factorize(y)[0]
    unseen = np.concatenate([~np.isin(codes[test], codes[train]) for train, test in folds])
    if unseen.mean() <= _TOO_MANY_UNSEEN:
        return folds
    # The rows are grouped by class, so their order is not time: chain forward within each class.
    progress = pd.Series(codes).groupby(codes).cumcount().to_numpy() / np.bincount(codes)[codes]
    order = np.argsort(progress, kind="stable")
    return [Fold(order[train], order[test]) for train, test in folds]


def fit_members(
    learned: LearnedEnsemble,
    batch: Batch,
    folds: list[Fold],
    skip: bool,
    n_jobs: int | None,
    verbose: bool,
) -> None:
    """Train untrained members, and play the rounds."""
    members = learned.members
    able = members if batch.weights is None else taking_weights(members, True, skip)
    outcomes = _train_all(able, batch, folds, n_jobs, verbose)
    forecasts: list[list[Forecast]] = []
    failures: list[Exception] = []
    for position, member in enumerate(members):
        forecasts.append([None] * len(folds))
        if member not in outcomes:
            continue
        trained, *by_fold = outcomes[member]
        if isinstance(trained, Exception):
            failures.append(trained)
            errors = [trained]
        else:
            member = members[position] = trained
            errors = _real_errors(member, batch, folds, by_fold)
            forecasts[-1] = [None if isinstance(each, Exception) else each for each in by_fold]
        for error in errors:
            report(member, error, skip)
            count_errors([member])
    if len(failures) == len(able):
        raise ValueError("No member could be fitted.") from (failures[0] if failures else None)

    learned.classes = learned.classes.including(batch.classes)
    if folds:
        tested = np.concatenate([fold.test for fold in folds])
        order = np.argsort(tested, kind="stable")
        joined = [_in_row_order(by_fold, folds, order) for by_fold in forecasts]
        learned.classes, commit = learned.stage(batch.part(tested[order]), joined)
        commit()


def _train_all(
    members: list[Member], batch: Batch, folds: list[Fold], n_jobs: int | None, verbose: bool
) -> dict[Member, list[Any]]:
    """For each member, what `_train` gives for all rows and then for each fold."""
    jobs = [(member, fold) for member in members for fold in (None, *folds)]
    run = Parallel(n_jobs, return_as="generator")
    results = run(delayed(_train)(member, batch, fold) for member, fold in jobs)
    bar = tqdm(results, "Fitting", total=len(jobs), unit="fit", disable=not verbose)
    outcomes: dict[Member, list[Any]] = {member: [] for member in members}
    for (member, _), outcome in zip(jobs, bar, strict=True):
        outcomes[member].append(outcome)
    return outcomes


def _train(member: Member, batch: Batch, fold: Fold | None) -> Any:
    """With a fold, its out-of-sample forecast; without, the member trained on all rows."""
    try:
        fresh = member.untrained()
        fresh.fit(batch if fold is None else batch.part(fold.train))
        return fresh if fold is None else fresh.predict(batch.rows.take(fold.test))
    except Exception as error:
        return error


def _real_errors(
    member: Member, batch: Batch, folds: list[Fold], by_fold: list[Any]
) -> list[Exception]:
    """A fold may be too small for a model, or lack a class. Then the model just sits it out."""
    errors = []
    for fold, outcome in zip(folds, by_fold, strict=True):
        if isinstance(outcome, ValueError):
            try:
                member.predict(batch.rows.take(fold.test))
            except Exception as error:
                errors.append(error)
        elif isinstance(outcome, Exception):
            errors.append(outcome)
    return errors


def _in_row_order(by_fold: list[Forecast], folds: list[Fold], order: np.ndarray) -> Forecast:
    """One member's forecasts to all folds as one. It sits out the folds that it failed."""
    if all(forecast is None for forecast in by_fold):
        return None
    ends = np.cumsum([len(fold.test) for fold in folds])
    spans = [slice(end - len(fold.test), end) for end, fold in zip(ends, folds, strict=True)]
    given = [
        (span, forecast)
        for span, forecast in zip(spans, by_fold, strict=True)
        if forecast is not None
    ]
    probabilities = [
        (span, forecast) for span, forecast in given if isinstance(forecast, Probabilities)
    ]
    if not probabilities:
        numbers = np.full(len(order), np.nan)
        for span, forecast in given:
            numbers[span] = forecast
        return numbers[order]
    labels = list(
        dict.fromkeys(label for _, forecast in probabilities for label in forecast.labels)
    )
    values = np.zeros((len(order), len(labels)))
    for span, (own, own_values) in probabilities:
        values[span, [labels.index(label) for label in own]] = own_values
    return Probabilities(labels, values[order])
