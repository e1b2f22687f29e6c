"""What the aggregators of format 4 had learned, so that their next predictions are the same."""

import copy
from typing import Any

import numpy as np
from scipy import linalg

from skhedge._storage.migrations.issued import packed, unpacked

_FEATURES = 12
_LEADERS = 7
_PRODUCTS = 64
_EVIDENCE = 100.0  # the most rounds for which what had been learned stands
_RIDGE_OF_ENSEMBLES = 10.0
_RIDGE_OF_TABLES = 30.0
_MEAN_OVER_ROOT = 0.8  # the mean size of normal errors, over their root mean square


def aggregator_from_4(stored: dict[str, Any]) -> dict[str, Any]:
    state = copy.deepcopy(stored["state"])
    is_ensemble = not stored["open_ended"]
    rounds = min(state["expert"]["common"]["rounds"], _EVIDENCE)
    _count_rounds(state["members"].get("mean_weight"))
    if "statistics" in state:
        _blend(state, rounds)
    if old := state.get("correction"):
        ridge = _RIDGE_OF_ENSEMBLES if is_ensemble else _RIDGE_OF_TABLES
        ridge *= 1 + state["realised"].get("lag", 0.0)
        state["correction"] = (
            _classes(old, ridge, rounds) if "factors" in old else _numbers(old, ridge, rounds)
        )
        state["correction"] |= _fallback(2, rounds)
        if is_ensemble:
            state["correction"]["leaders"] = _leaders(state["expert"]["common"])
    return stored | {"state": state, "is_ensemble": is_ensemble}


def _leaders(common: dict[str, Any]) -> np.ndarray:
    best = [k for k in np.argsort(common["totals"]) if common["prior"][k] > 0]
    return np.array([*best, *[-1] * _LEADERS][:_LEADERS])


def _count_rounds(mean: dict[str, float] | None, factor: float = 1.0) -> None:
    if mean:
        mean["value"] *= factor
        mean["rounds"] = mean["count"]


def _blend(state: dict[str, Any], rounds: float) -> None:
    state.pop("outliers", None)
    statistics = state["statistics"]
    winsoriser = statistics["winsoriser"]
    if "deviations" in winsoriser:  # a member could go three times as far, and twice its allowance
        allowed = 1.5 * winsoriser.pop("deviations")
        winsoriser["allowances"] = np.maximum(winsoriser.get("allowances", 0.0), allowed)
    statistics["demand"] = winsoriser.pop("zeros", {}) | {"sale": winsoriser.pop("demand", {})}
    _count_rounds(statistics["demand"]["sale"])
    _count_rounds(winsoriser.get("change"))

    old = state["stacking"]
    state["stacking"] = {}
    if shares := old.get("shares"):
        state["stacking"] = {"shares": shares["weights"], "products": shares["products"]}
    state["residual"] = _residual(old.get("residual", {}))
    state |= _fallback(3, rounds)


def _fallback(size: int, rounds: float) -> dict[str, Any]:
    """As if the plain rules had been worse so far."""
    shares = np.eye(size)[0]
    products = np.pad(np.diag(rounds * (1 - shares)).ravel(), (0, _PRODUCTS - size * size))
    return {"fallback": {"shares": shares, "products": products}} if rounds else {}


def _residual(residual: dict[str, Any]) -> dict[str, Any]:
    for mean in residual.values():
        _count_rounds(mean, 1 / _MEAN_OVER_ROOT)
    return residual


def _numbers(old: dict[str, Any], ridge: float, rounds: float) -> dict[str, Any]:
    """Its shift was a convex mix of zero, three running means and the latest residual."""
    _, steady, slow, fast, latest = old["stacking"]["weights"]
    zeros = old.get("zeros", {"zeros": 0, "outcomes": 0})
    quick = np.interp(zeros["zeros"] / (zeros["outcomes"] + 1), [0.6, 0.85], [1, 0])
    coefficients = np.array([quick * latest, quick * fast, slow, steady])
    return {
        "means": [[old["latest"], *(old[mean]["value"] for mean in ("fast", "slow", "steady"))]],
        "regression": _regression(coefficients, rounds * np.eye(4), ridge, rounds),
        "residual": _residual(old["residual"]),
        "was_negative": old.get("was_negative", True),
        "was_above_one": old.get("was_above_one", True),
    }


def _classes(old: dict[str, Any], ridge: float, rounds: float) -> dict[str, Any]:
    regression = _regression(old["factors"], old["curvature"].reshape(3, 3), ridge, rounds)
    return {"means": np.pad(old["means"], [(0, 0), (0, 1)]), "regression": regression}


def _regression(
    coefficients: np.ndarray, curvature: np.ndarray, ridge: float, rounds: float
) -> dict[str, Any]:
    """One in which these are the best coefficients of the first features, and zeros of the rest."""
    others = (0, _FEATURES - len(coefficients))
    return {
        "coefficients": np.pad(coefficients, others),
        "curvature": linalg.block_diag(curvature, rounds * np.eye(others[1])).ravel(),
        "moments": np.pad(curvature @ coefficients + ridge * coefficients, others),
    }


def issue_from_4(issue: dict[str, Any]) -> dict[str, Any]:
    """It teaches the fallback nothing, and gives the interval an error but no score."""
    fields = unpacked(issue)
    combined = np.array(issue["combined"])[:, None]
    fields["interval.issued"] = np.array([[combined[0, 0], 0.0, 1.0, 0.0]]), False
    if stacked := fields.get("stacked.forecast"):
        fields["unguarded.forecast"] = stacked
        fields["fallback.proposals"] = stacked[0].repeat(3, axis=1), True
    if uncorrected := fields.get("correction.uncorrected"):
        fields["correction.corrected.forecast"] = combined, True
        fields["correction.fallback.proposals"] = np.hstack([combined, uncorrected[0]]), True
    return packed(issue, fields)
