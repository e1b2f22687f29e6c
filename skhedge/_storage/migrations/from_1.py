"""From format 1 to format 2."""

from typing import Any

import numpy as np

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
    if getattr(rule, "eta", np.inf) < np.inf:  # only an infinite rate follows the leader
        own.pop("leader_changes", None)
    return own | {"common": {name: sums[name] for name in _COMMON}}
