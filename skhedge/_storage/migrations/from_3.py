"""From format 3 to format 4."""

from typing import Any

import numpy as np

from skhedge._storage.migrations.issued import migrated

_TINY = 1e-300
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
    return migrated(stored, _aggregator, _issue)


def _aggregator(old: dict[str, Any]) -> dict[str, Any]:
    return old | {"state": _state(old["state"]), "probations": old["trials"]}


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
            skill["own"] = skill["own"] ** 2 / np.maximum(skill["typical"], _TINY)
        for part in (stacking, *state["statistics"].values()):
            if scale := part.get("error_scale"):  # of normal errors, a mean size is 0.8 of the root
                scale |= {"value": scale["value"] / 0.8, "rounds": scale["count"]}
    return state


def _issue(issue: dict[str, Any]) -> dict[str, Any]:
    places = {}
    for dotted, place in issue["places"].items():
        path = [""]
        for name in dotted.split("."):
            path.append(_name(path[-1], name))
        places[".".join(path[1:])] = place
    return issue | {"places": places}
