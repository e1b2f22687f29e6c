"""Labels for the classifiers that only take 0 to n-1."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator

from skhedge._inputs._rows import as_rows
from skhedge._members._boosters import library_of
from skhedge._members._steps import parts_of

_TAKE_ANY_LABELS = {"sklearn", "lightgbm", "catboost", "skhedge"}


def needs_codes(model: Any) -> bool | None:
    """None if only a failed attempt can tell."""
    predictors = [part for part in parts_of(model) if hasattr(part, "predict")]
    if any(isinstance(part, FrozenEstimator) for part in predictors):
        return False
    libraries = {library_of(part) for part in predictors}
    if "xgboost" in libraries:
        return True
    return False if libraries <= _TAKE_ANY_LABELS else None


def are_codes(labels: Sequence[Any]) -> bool:
    return list(labels) == list(range(len(labels)))


def with_eval_sets(
    routed: dict[str, Any], classes: Sequence[Any], labels: Sequence[Any], coded: bool
) -> dict[str, Any]:
    """A booster's validation rows, for training on `labels`, which may be fewer than `classes`."""
    sets = routed.get("eval_set")
    if not isinstance(sets, list) or not (coded or len(labels) < len(classes)):
        return routed
    code_of = {label: code for code, label in enumerate(labels)}
    changed: dict[str, Any] = {"eval_set": []}
    for X, y in sets:
        given = np.asarray(y).ravel().tolist()
        if coded and not set(given) <= set(classes) and set(given) <= set(range(len(classes))):
            given = [classes[int(code)] for code in given]  # as VotingClassifier wants them
        kept = [row for row, label in enumerate(given) if label in code_of or label not in classes]
        targets = [code_of[given[row]] if coded else given[row] for row in kept]
        for name in ("sample_weight_eval_set", "eval_sample_weight"):
            if routed.get(name):
                weights = np.asarray(routed[name][len(changed["eval_set"])])
                changed.setdefault(name, []).append(weights[kept])
        changed["eval_set"].append((as_rows(X).take(np.array(kept)).data, np.array(targets)))
    return routed | changed
