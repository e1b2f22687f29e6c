"""From format 2 to format 3."""

from typing import Any

import numpy as np

from skhedge._storage.migrations.issued import migrated, packed, unpacked

# Format 3's candidates are: expert, poly, middle, drifting, fresh, lean down, lean up, panel.
# For each candidate of the old mixture and of the old fit, this is the one that is most like it.
_OF_MIXTURE = [0, 1, 1, 2, 2, 3, 4]
_OF_FIT = [2, 3, 4, 2, 2, 5, 6]  # those after the mixture
_CANDIDATES = 8
_MIDDLE = 2
_FIRST_LEAN = 5
_MEMORY = 30.0  # rounds, for which what had been learned stands


def from_2(stored: dict[str, Any]) -> dict[str, Any]:
    """Its blend had two learning levels."""
    return migrated(stored, _aggregator, _issue)


def _aggregator(stored: dict[str, Any]) -> dict[str, Any]:
    old = stored["state"]
    audit = dict[str, Any]()
    state = {name: old[name] for name in ("members", "expert", "correction") if name in old}
    if stored["arguments"]["mode"] == "blend":
        state |= _blend_from_2(old, stored["arguments"]["classifies"], stored["open_ended"])
        common = old["expert"]["common"]
        scored = old["members"]["scored"]
        # If a member had sat out, the stored bound did not hold, and cannot be made up for.
        void = ((common["prior"] > 0) & (scored < common["rounds"])).any()
        audit = {"regrets": old["regrets"], "met": scored > 0, "late": void}
    if stored["audit"] is not None:
        regrets = np.append(stored["audit"]["regrets"], [np.nan] * stored["open_ended"])
        late = audit.get("late") or not stored["audit"]["in_step"]
        audit = {"counts": True, "as_given": True, "late": late}
        audit |= {"regrets": np.nan_to_num(regrets), "met": ~np.isnan(regrets)}
    if stored["trials"]:
        state["expert"] = old["expert"] | {
            "common": old["expert"]["common"] | {"joined_late": True}
        }
    return stored | {"state": state | {"audit": audit}}


def _blend_from_2(old: dict[str, Any], classifies: bool, leans: bool) -> dict[str, Any]:
    helpers = old["mixture"]["helpers"]
    rounds = old["expert"]["common"]["rounds"]
    fit = None if classifies else old.get("fit")
    limit = old["limit"] | {"norm": old["limit"].get("latest", 0.0)}
    return {
        "consensus": {"limit": limit, "skill": _skill(fit, helpers, old["members"]["scored"])},
        "poly": helpers["poly"]["rule"],
        "drifting": helpers["drifting"],
        "fresh": helpers["fresh"],
        "fit": _fit(fit, old["mixture"]["rule"], leans, rounds),
        "guard": old["guard"] | {"rounds_asleep": rounds},
        "slack": old["slack"],
    }


def _skill(fit: Any, helpers: dict[str, Any], scored: np.ndarray) -> dict[str, Any]:
    if fit is not None:
        skill = fit["helpers"]["mid_mean"]["skill"]
        return {"usual": skill["usual"], "own": skill["own"], "typical": skill["median"]}
    errors = np.sqrt(helpers["steady"]["recent"])
    counts = np.minimum(scored, _MEMORY)
    if not scored.any() or not (typical := np.median(errors[scored > 0])) > 0:
        return {}
    return {"own": counts * np.minimum(errors / typical, 10.0), "typical": counts}


def _fit(fit: Any, mixture: dict[str, Any], leans: bool, rounds: float) -> dict[str, Any]:
    """The weights of both old levels, with products under which they are the best."""
    if not rounds:
        return {}
    inner = np.maximum(mixture["regrets"], 0) / (1 + mixture["squares"])
    inner = inner / inner.sum() if inner.any() else np.full(len(inner), 1 / len(inner))
    outer = np.eye(_CANDIDATES)[0] if fit is None else fit["shares"]["weights"]
    places = np.array(_OF_MIXTURE + _OF_FIT)
    places = places if leans else np.where(places < _FIRST_LEAN, places, _MIDDLE)
    weights = np.bincount(places, [*outer[0] * inner, *outer[1:]], _CANDIDATES)
    away = np.eye(_CANDIDATES) - weights
    shares = {"weights": weights, "products": min(rounds, _MEMORY) * (away @ away.T).ravel()}
    return {"shares": shares} | ({} if fit is None else {"miss": fit["miss"]})


def _issue(issue: dict[str, Any]) -> dict[str, Any]:
    """The fields of a waiting prediction, each as rows x width, under their new names."""
    entries = len(issue["combined"])
    fields = unpacked(issue)
    fields["audit.said.forecast"] = np.array(issue["combined"])[:, None], True
    fields["audit.rounds_known"] = np.array([[issue["rounds"]]]), False
    if "mixture.proposals" in fields:
        proposals = fields["mixture.proposals"][0][:, [0, 1, 3, 5, 6, 3, 3, 3]]
        if entries == 1 and (of_fit := fields["fit.proposals"][0]).any():
            proposals[:, [_MIDDLE, _FIRST_LEAN, _FIRST_LEAN + 1]] = of_fit[:, 5:]
        fields["fit.proposals"] = proposals, True
        fields["consensus.limit.as_issued"] = (
            np.append(fields["limit.as_issued"][0], 0.0)[None],
            False,
        )
    return packed(issue, fields)
