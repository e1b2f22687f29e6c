"""From each stored format to the next. Fields go by the names that they had in that format."""

from typing import Any

import numpy as np

from skhedge._kernels.numerics import TINY

_COMMON = (
    "prior", "totals", "complexity", "rounds", "own_total", "best_total", "widest", "trimmed",
    "shifts", "joined_late",
)  # fmt: skip
_OPTIONS = ("decay", "stretch")  # format 1 stored them; they follow from the arguments


def learner_from_1(stored: dict[str, Any]) -> dict[str, Any]:
    rule = stored["rule"]
    sums = stored["sums"]
    return {"rule": rule, "decay": sums["decay"], "state": _rule_state(sums, rule)}


def from_1(stored: dict[str, Any]) -> dict[str, Any]:
    """To as much of format 2 as the next step reads."""
    if (learned := stored["learned"]) is None:
        return stored
    old = learned["aggregator"]["game"]
    arguments = learned["aggregator"]["arguments"]
    state = {"members": old["books"], "expert": _rule_state(old["leader"], arguments["rule"])}
    if arguments["mode"] == "blend":
        state |= _blend_from_1(old, arguments["rule"])
    aggregator = learned["aggregator"] | {"state": state, "trials": {}, "audit": None}
    return stored | {"learned": learned | {"aggregator": aggregator}}


def _blend_from_1(old: dict[str, Any], rule: Any) -> dict[str, Any]:
    helpers = {name: old[name] for name in ("steady", "drifting", "fresh")}
    return {
        "mixture": {
            "helpers": helpers | {"poly": {"rule": _rule_state(old["poly"])}},
            "rule": old["blender"],
        },
        "guard": {"rule": _rule_state(old["net"], rule), "awake": old["net"]["rounds"] > 0},
        "limit": _limit(old["bench"]),
        **old["account"],
    }


def _limit(screen: dict[str, Any]) -> dict[str, Any]:
    """There was none, so it starts from the members' usual errors."""
    errors = np.sqrt(screen["usual"])
    seen = errors[screen["seen"] > 0]
    if not len(seen) or not (typical := float(np.quantile(seen, 0.5, method="lower"))) > 0:
        return {}
    usual = {"value": typical, "count": min(screen["seen"].max(), 30.0)}
    return {"error": usual, "habit": np.minimum(errors, 3 * typical)}


def _rule_state(sums: dict[str, Any], rule: Any = None) -> dict[str, Any]:
    """Format 1 had all sums side by side, and gave `Hedge` one that it may not need."""
    own = {name: value for name, value in sums.items() if name not in _COMMON + _OPTIONS}
    if rule is not None:
        own = {name: own[name] for name in own.keys() & rule._state_type().declaration.fields}
    return own | {"common": {name: sums[name] for name in _COMMON}}


# Format 3's candidates are: expert, poly, middle, drifting, fresh, lean down, lean up, panel.
# For each candidate of the old mixture and of the old fit, this is the one that is most like it.
_OF_MIXTURE, _OF_FIT = [0, 1, 1, 2, 2, 3, 4], [2, 3, 4, 2, 2, 5, 6]  # the fit's, after the mixture
_CANDIDATES = 8
_MIDDLE = 2
_FIRST_LEAN = 5
_MEMORY = 30.0  # rounds, for which what had been learned stands


def from_2(stored: dict[str, Any]) -> dict[str, Any]:
    """Its blend had two learning levels."""
    learned = stored["learned"]
    if learned is not None and "aggregator" in learned:
        stored = stored | {"learned": learned | {"aggregator": _aggregator(learned["aggregator"])}}
    if "pending" in stored:
        waiting = [
            each | {"issue": _issue(each["issue"])} for each in stored["pending"]["predictions"]
        ]
        stored = stored | {"pending": stored["pending"] | {"predictions": waiting}}
    return stored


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
    fields = dict[str, tuple[np.ndarray, bool]]()
    for name, (start, width, per_entry) in issue["places"].items():
        cells = issue["block"][start : start + width * (entries if per_entry else 1)]
        fields[name] = cells.reshape(-1, width), per_entry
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
    places = {}
    start = 0
    for name, (cells, per_entry) in fields.items():
        places[name] = (start, cells.shape[1], per_entry)
        start = start + cells.size
    block = np.concatenate([cells.ravel() for cells, _ in fields.values()])
    return {
        "combined": issue["combined"],
        "weights": issue["weights"],
        "block": block,
        "places": places,
    }


# By the end of a field's dotted name, with its parents already renamed.
_NAMES = {
    "audit": "realised",
    "realised.said": "served",
    "members.usual_scale": "mean_weight",
    "consensus": "statistics",
    "statistics.limit": "winsoriser",
    "winsoriser.error": "error_scale",
    "winsoriser.norm": "level",
    "winsoriser.habit": "deviations",
    "winsoriser.proven": "allowances",
    "skill.usual": "error_scale",
    "screen": "outliers",
    "outliers.astray": "masked",
    "fit": "stacking",
    "miss": "residual",
    "bold": "stacked",
    "guard": "safeguard",
    "safeguard.awake": "active",
    "safeguard.rounds_asleep": "rounds_inactive",
}


def from_3(stored: dict[str, Any]) -> dict[str, Any]:
    """Its fields had other names, and its blend measured errors by their mean size."""
    for part in ("learned", "draft"):
        if stored.get(part) and "aggregator" in stored[part]:
            old = stored[part]["aggregator"]
            new = old | {"state": _state(old["state"]), "probations": old["trials"]}
            stored = stored | {part: stored[part] | {"aggregator": new}}
    if "pending" in stored:
        waiting = [_prediction(each) for each in stored["pending"]["predictions"]]
        stored = stored | {"pending": stored["pending"] | {"predictions": waiting}}
    return stored


def _name(parent: str, name: str) -> str:
    return _NAMES.get(f"{parent}.{name}", _NAMES.get(name, name))


def _renamed(fields: dict[str, Any], parent: str = "") -> dict[str, Any]:
    named = {_name(parent, name): value for name, value in fields.items()}
    return {
        name: _renamed(value, name) if isinstance(value, dict) else value
        for name, value in named.items()
    }


def _state(old: dict[str, Any]) -> dict[str, Any]:
    state = _renamed(old)
    if "statistics" in state:
        stacking = state["stacking"]
        stacking.get("shares", {}).pop("reach", None)
        stacking["error_scale"] = dict(stacking.get("residual", {}).get("distance", {}))
        if "own" in (skill := state["statistics"].get("skill", {})):  # errors become losses
            skill["own"] = skill["own"] ** 2 / np.maximum(skill["typical"], TINY)
        for part in (stacking, *state["statistics"].values()):
            if scale := part.get("error_scale"):  # of normal errors, a mean size is 0.8 of the root
                scale |= {"value": scale["value"] / 0.8, "rounds": scale["count"]}
    return state


def _prediction(stored: dict[str, Any]) -> dict[str, Any]:
    places = {}
    for dotted, place in stored["issue"]["places"].items():
        path = [""]
        for name in dotted.split("."):
            path.append(_name(path[-1], name))
        places[".".join(path[1:])] = place
    return stored | {"issue": stored["issue"] | {"places": places}}
