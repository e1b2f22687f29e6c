"""`fit`: weights from out-of-sample predictions, and members trained on all rows."""

from itertools import chain, islice
from typing import Any

import numpy as np
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

from skhedge._aggregation.stream.aggregator import Outcomes
from skhedge._ensemble.calls import report, taking_weights
from skhedge._ensemble.folds import Fold
from skhedge._ensemble.learned import LearnedEnsemble
from skhedge._inputs.batch import Batch
from skhedge._inputs.callers import warn
from skhedge._inputs.rows import ArrayRows, Rows
from skhedge._inputs.schema import Schema
from skhedge._members.boosters import is_about_the_data
from skhedge._members.member import Forecast, Member, labels_in
from skhedge._members.requests import routing_is_on, routing_of
from skhedge._typing import Keywords

_MOST_REPEATS = 10  # on average, for weights to be taken as the counts of a bootstrap
SPLITTER = "cv"  # no member has the name of an argument


def _is_resample(weights: np.ndarray) -> bool:
    """Whether these count how often each row was drawn, as in scikit-learn's bagging."""
    whole = (weights == weights.round()).all()
    return whole and not weights.all() and weights.mean() <= _MOST_REPEATS


def check_kernels(members: list[Member], batch: Batch) -> None:
    rows = batch.rows
    for member in members:
        if not member.pairwise:
            continue
        if len(rows.keys) != len(rows):
            raise ValueError(
                f"Member {member.name!r} takes a precomputed kernel or distances, so X must be "
                f"square; got shape ({len(rows)}, {len(rows.keys)})."
            )
        if not batch.weights.all():
            raise ValueError(
                f"Member {member.name!r} takes a precomputed kernel or distances, so no "
                "sample_weight may be 0. Leave those rows and columns out of X."
            )


def fit_members(
    learned: LearnedEnsemble,
    batch: Batch,
    folds: list[Fold],
    skip: bool,
    n_jobs: int | None,
    verbose: bool,
) -> LearnedEnsemble:
    """Train untrained members, and play the rounds."""
    members = learned.members
    able = members
    if batch.is_weighted and not _is_resample(batch.weights):
        able = taking_weights(members, True, skip)
    batch = batch.without_zero_weights()
    if len(members) > 1 and any(fold.parts_copies for fold in folds):
        warn(
            "cv tests on copies of rows that it trains on, so a member that memorises will win. "
            "Leave cv out or pass a number, which keep a row's copies in one fold."
        )
    forecasts: list[list[Forecast]] = [[None] * len(members) for _ in folds]
    failures = []
    for member, (trained, *by_fold) in _train_all(able, batch, folds, n_jobs, verbose).items():
        if isinstance(trained, Exception):
            failures.append(trained)
            report(member, trained, skip)
            continue
        position = members.index(member)
        members[position] = trained
        _report_folds(trained, batch, folds, by_fold, skip)
        for of_fold, outcome in zip(forecasts, by_fold, strict=True):
            if not isinstance(outcome, Exception):
                of_fold[position] = outcome
    if len(failures) == len(able):
        raise ValueError("No member could be fitted.") from (failures[0] if failures else None)
    if folds:
        learned = _play_folds(learned, batch, folds, forecasts)
    if learned.classifies:
        learned.counts.update(batch.y.tolist())
    _warn_of_the_unscored(learned, folds)
    return learned


def _play_folds(
    learned: LearnedEnsemble, batch: Batch, folds: list[Fold], forecasts: list[Any]
) -> LearnedEnsemble:
    """`forecasts` are by fold and member. The rounds are played in the order of their turns."""
    learned, form = learned.naming(labels_in(chain(*forecasts)))
    stacked = [
        learned.stack(of_fold, len(fold.test), form)
        for of_fold, fold in zip(forecasts, folds, strict=True)
    ]
    order = np.argsort(np.concatenate([fold.turns for fold in folds]), kind="stable")
    tested = np.concatenate([fold.test for fold in folds])[order]
    times = None if batch.rows.times is None else batch.rows.times[tested]
    values = learned.outcomes(form, batch.y[tested])
    outcomes = Outcomes(values, batch.weights[tested], times, unordered=True)
    aggregator = learned.aggregator
    aggregator.commit(aggregator.settle(form, form.blank(np.concatenate(stacked)[order]), outcomes))
    return learned


def _train_all(
    members: list[Member], batch: Batch, folds: list[Fold], n_jobs: int | None, verbose: bool
) -> dict[Member, list[Any]]:
    """For each member, what `_train` gives for all rows and then for each fold."""
    jobs = [(member, fold) for member in members for fold in (None, *folds)]
    run = Parallel(n_jobs, return_as="generator")
    results = run(delayed(_train)(member, batch, fold) for member, fold in jobs)
    bar = tqdm(results, "Fitting", total=len(jobs), unit="fit", disable=not verbose)
    outcomes = iter(list(bar))
    return {member: list(islice(outcomes, 1 + len(folds))) for member in members}


def _train(member: Member, batch: Batch, fold: Fold | None) -> Any:
    """With a fold, its out-of-sample forecast; without, the member trained on all rows."""
    try:
        fresh = member.untrained()
        rows = batch.rows
        if fold is not None:
            if member.pairwise:
                kernel = rows.table(Schema(rows.keys, False, lambda keys: dict.fromkeys(keys, 0)))
                rows = ArrayRows(kernel[:, fold.train])
            batch = batch._replace(rows=rows).part(fold.train)
        if batch.is_weighted and not member.takes_weights(fitting=True):
            drawn = np.repeat(np.arange(len(batch.y)), batch.weights.astype(int))
            batch = batch.part(drawn)._replace(weights=np.ones(len(drawn)), is_weighted=False)
        fresh.fit(batch)
        return fresh if fold is None else fresh.predict(rows.take(fold.test))
    except Exception as error:
        return error


def _report_folds(
    member: Member, batch: Batch, folds: list[Fold], by_fold: list[Any], skip: bool
) -> None:
    """A member that works on all rows may lack something in a fold's. It then sits that out."""
    missed = []
    for fold, outcome in zip(folds, by_fold, strict=True):
        if not isinstance(outcome, Exception):
            continue
        if not is_about_the_data(outcome):
            report(member, outcome, skip)
        elif error := _error_of(member, batch.rows.take(fold.test)):
            report(member, error, skip)
        # With one class there was nothing to learn, which is no failure of its own.
        elif not member.classifies or len(set(batch.y[fold.train].tolist())) > 1:
            missed.append((fold, outcome))
            member.errors += 1
    if missed:
        fold, error = missed[-1]
        member.warn_once(
            "folds",
            f"failed in {len(missed)} of {len(folds)} folds of fit, and was not scored on them. "
            f"Trained on {len(fold.train)} rows, it raised {type(error).__name__}: {error}\n"
            "Make it tolerate this, or pass a cv whose training rows suit it.",
        )


def _error_of(member: Member, rows: Rows) -> Exception | None:
    try:
        member.predict(rows)
    except Exception as error:
        return error
    return None


def _warn_of_the_unscored(learned: LearnedEnsemble, folds: list[Fold]) -> None:
    scored = learned.aggregator.accounts.scored
    if names := [name for name, rounds in zip(learned.names, scored, strict=True) if not rounds]:
        why = "" if folds else ", since there are fewer than three"
        warn(
            f"fit scored the members {names} on no row{why}. Their weights rest on the prior alone."
        )


def router_of(ensemble: Any, models: dict[str, Any]) -> MetadataRouter:
    router = MetadataRouter(owner=type(ensemble).__name__).add_self_request(ensemble)
    for name, model in (models | {SPLITTER: ensemble.cv}).items():
        mapping = MethodMapping().add(caller="fit", callee="split" if name == SPLITTER else "fit")
        router.add(**{_entry(name): routing_of(model)}, method_mapping=mapping)
    return router


def routed_keywords(ensemble: Any, names: list[str], params: Keywords) -> Keywords:
    """By name, what each member and the splitter requested. Sample weights go their own way."""
    if not params:
        return {}
    if not routing_is_on():
        raise ValueError(
            f"fit got the keywords {sorted(params)}, which it can only hand on to its members "
            "after sklearn.set_config(enable_metadata_routing=True)."
        )
    routed = process_routing(ensemble, "fit", **params)
    by_member = {name: dict(routed[_entry(name)].fit) for name in names}
    return by_member | {SPLITTER: dict(routed[SPLITTER].split)}


def _entry(name: str) -> str:
    return f"{name}_" if name in ("method_mapping", "self") else name
