"""`fit`: weights from out-of-sample predictions, and members trained on all rows."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.model_selection import TimeSeriesSplit, check_cv
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

from skhedge._ensemble._committee import Committee
from skhedge._ensemble._team import report
from skhedge._inputs._rows import Rows
from skhedge._members._member import Answer, Chances, Lesson, Member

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


def fit_committee(
    committee: Committee,
    lesson: Lesson,
    folds: list[Fold],
    skip: bool,
    n_jobs: int | None,
    verbose: bool,
) -> None:
    """Train a committee of untrained members."""
    team = committee.team
    able = team.members if lesson.weights is None else team.taking_weights(True, skip)
    outcomes = _train_all(able, lesson, folds, n_jobs, verbose)
    answers: list[list[Answer]] = []
    failures: list[Exception] = []
    for position, member in enumerate(team.members):
        answers.append([None] * len(folds))
        if member not in outcomes:
            continue
        trained, *by_fold = outcomes[member]
        if isinstance(trained, Exception):
            failures.append(trained)
            errors = [trained]
        else:
            member = team.members[position] = trained
            errors = _real_errors(member, lesson, folds, by_fold)
            answers[-1] = [None if isinstance(each, Exception) else each for each in by_fold]
        for error in errors:
            report(member, error, skip)
            team.count([member])
    if len(failures) == len(able):
        raise ValueError("No member could be fitted.") from (failures[0] if failures else None)

    committee.classes = committee.classes.including(lesson.classes)
    if folds:
        tested = np.concatenate([fold.test for fold in folds])
        order = np.argsort(tested, kind="stable")
        joined = [_in_row_order(by_fold, folds, order) for by_fold in answers]
        committee.classes, commit = committee.stage(lesson.part(tested[order]), joined)
        commit()


def _train_all(
    members: list[Member], lesson: Lesson, folds: list[Fold], n_jobs: int | None, verbose: bool
) -> dict[Member, list[Any]]:
    """For each member, what `_train` gives for all rows and then for each fold."""
    jobs = [(member, fold) for member in members for fold in (None, *folds)]
    run = Parallel(n_jobs, return_as="generator")
    results = run(delayed(_train)(member, lesson, fold) for member, fold in jobs)
    bar = tqdm(results, "Fitting", total=len(jobs), unit="fit", disable=not verbose)
    outcomes: dict[Member, list[Any]] = {member: [] for member in members}
    for (member, _), outcome in zip(jobs, bar, strict=True):
        outcomes[member].append(outcome)
    return outcomes


def _train(member: Member, lesson: Lesson, fold: Fold | None) -> Any:
    """With a fold, its out-of-sample answer; without, the member trained on all rows."""
    try:
        pupil = member.untrained()
        pupil.fit(lesson if fold is None else lesson.part(fold.train))
        return pupil if fold is None else pupil.ask(lesson.rows.take(fold.test))
    except Exception as error:
        return error


def _real_errors(
    member: Member, lesson: Lesson, folds: list[Fold], by_fold: list[Any]
) -> list[Exception]:
    """A fold may be too small for a model, or lack a class. Then the model just sits it out."""
    errors = []
    for fold, outcome in zip(folds, by_fold, strict=True):
        if isinstance(outcome, ValueError):
            try:
                member.ask(lesson.rows.take(fold.test))
            except Exception as error:
                errors.append(error)
        elif isinstance(outcome, Exception):
            errors.append(outcome)
    return errors


def _in_row_order(by_fold: list[Answer], folds: list[Fold], order: np.ndarray) -> Answer:
    """One member's answers to all folds as one. It sits out the folds that it failed."""
    if all(answer is None for answer in by_fold):
        return None
    ends = np.cumsum([len(fold.test) for fold in folds])
    spans = [slice(end - len(fold.test), end) for end, fold in zip(ends, folds, strict=True)]
    given = [
        (span, answer) for span, answer in zip(spans, by_fold, strict=True) if answer is not None
    ]
    chances = [(span, answer) for span, answer in given if isinstance(answer, Chances)]
    if not chances:
        numbers = np.full(len(order), np.nan)
        for span, answer in given:
            numbers[span] = answer
        return numbers[order]
    labels = list(dict.fromkeys(label for _, answer in chances for label in answer.labels))
    values = np.zeros((len(order), len(labels)))
    for span, (own, own_values) in chances:
        values[span, [labels.index(label) for label in own]] = own_values
    return Chances(labels, values[order])
