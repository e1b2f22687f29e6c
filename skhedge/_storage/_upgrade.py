"""Brings what an older release stored up to the current format."""

from typing import Any

import numpy as np

from skhedge._storage._format import check_format

_COMMON = (
    "prior", "totals", "complexity", "rounds", "own_total", "best_total", "widest", "trimmed",
    "shifts", "joined_late",
)  # fmt: skip
_OPTIONS = ("decay", "stretch")  # format 1 stored them; they follow from the arguments


def current_learner(stored: dict[str, Any]) -> dict[str, Any]:
    check_format(stored)
    if stored["format"] > 1:
        return stored
    rule, sums = stored["rule"], stored["sums"]
    return {"rule": rule, "decay": sums["decay"], "state": _rule_state(sums, rule)}


def current_model(stored: dict[str, Any]) -> dict[str, Any]:
    check_format(stored)
    if stored["format"] > 1 or stored["learned"] is None:
        return stored
    learned = stored["learned"]
    return stored | {"learned": learned | {"aggregator": _aggregator(learned["aggregator"])}}


def _aggregator(stored: dict[str, Any]) -> dict[str, Any]:
    old, rule = stored["game"], stored["arguments"]["rule"]
    state = {"members": old["books"], "expert": _rule_state(old["leader"], rule)}
    if stored["arguments"]["mode"] == "blend":
        state |= _blend(old, rule)
    return stored | {"state": state, "trials": {}, "audit": None}


def _blend(old: dict[str, Any], rule: Any) -> dict[str, Any]:
    helpers = {name: {"rule": _rule_state(old[name])} for name in ("poly", "ada")}
    for name in ("steady", "nimble"):
        helpers[name] = {"recent": old[name]["recent"], "widths": {"widest": old[name]["widest"]}}
    screen = {name: old["bench"][name] for name in ("latest", "usual", "seen")}
    return {
        "screen": screen | {"excluded": old["bench"]["benched"]},
        "mixture": {
            "helpers": helpers | {name: old[name] for name in ("drifting", "fresh")},
            "rule": _rule_state(old["blender"]),
        },
        "guard": {"rule": _rule_state(old["net"], rule), "awake": old["net"]["rounds"] > 0},
        **old["account"],
        **_from_usual_errors(screen, old["leader"]["rounds"]),
    }


def _from_usual_errors(screen: dict[str, Any], rounds: float) -> dict[str, Any]:
    """The parts that format 1 lacked. The older the blend, the more it goes on as its mixture."""
    seen = screen["seen"] > 0
    if not seen.any():
        return {}
    errors, counts = np.sqrt(screen["usual"]), np.minimum(screen["seen"], 30.0)
    typical = float(np.quantile(errors[seen], 0.5, method="lower"))
    share = rounds / (rounds + 2)
    start = np.array([share, 0, 0, 0, (1 - share) / 2, (1 - share) / 2, 0, 0])
    parts: dict[str, Any] = {"fit": {"shares": {"start": start, "weights": start}}}
    if typical > 0:
        skill = {"own": counts * np.minimum(errors / typical, 10.0), "median": counts}
        parts["fit"]["helpers"] = {"mid_mean": {"skill": skill}}
        usual = {"value": typical, "count": counts.max()}
        parts["limit"] = {"error": usual, "habit": np.minimum(errors, 3 * typical)}
    return parts


def _rule_state(sums: dict[str, Any], rule: Any = None) -> dict[str, Any]:
    """Format 1 had all sums side by side, and gave `Hedge` one that it may not need."""
    own = {name: value for name, value in sums.items() if name not in _COMMON + _OPTIONS}
    if rule is not None:
        own = {name: own[name] for name in own.keys() & rule._state_type().declaration.fields}
    return own | {"common": {name: sums[name] for name in _COMMON}}
