"""What formats 1 to 4 could leave out, with the values that give those releases' behaviour."""

from typing import Any

import numpy as np

_ARGUMENTS = {"max_pending": 0, "correct": False}
_SERVED = {"fitted": None, "answered": 0}
_PENDING = {"dropped": 0, "unmatched": 0, "has_issued": False, "warned": False, "latest": None}
_LAYOUT = {"template": None, "unused": None, "is_float32": False}


def filled(stored: dict[str, Any]) -> dict[str, Any]:
    """A model with every key of format 5, but for the watch."""
    learned = stored["learned"]
    is_ensemble = "estimators" in stored["attributes"]
    if not is_ensemble and "estimator" in stored["attributes"]:
        return stored | {"learned": learned and _refitted(learned)}
    pending = _PENDING | stored.get("pending", {})
    waiting = [{"left": frozenset()} | each for each in pending.get("predictions", [])]
    stored = stored | {
        "attributes": _ARGUMENTS | stored["attributes"],
        "served": _SERVED | stored.get("served", {}),
        "pending": pending | {"predictions": waiting},
    }
    if not is_ensemble:
        return stored | {"learned": learned and _with_aggregator(learned)}
    draft = stored.get("draft")
    return stored | {"learned": learned and _ensemble(learned), "draft": draft and _ensemble(draft)}


def _ensemble(learned: dict[str, Any]) -> dict[str, Any]:
    members = [_member(each) for each in learned["members"]]
    keys = _compact(learned["array_keys"])
    return _with_aggregator(learned) | {"members": members, "array_keys": keys}


def _with_aggregator(learned: dict[str, Any]) -> dict[str, Any]:
    aggregator = {"entries": 1} | learned["aggregator"]
    aggregator["arguments"] = {"correct": False} | aggregator["arguments"]
    if history := aggregator["history"]:
        unknown = np.full(len(history["weights"]), np.datetime64("NaT", "us"))
        aggregator["history"] = {"epoch": None, "instants": unknown} | history
    return learned | {"aggregator": aggregator}


def _refitted(learned: dict[str, Any]) -> dict[str, Any]:
    window, member = learned["window"], learned["member"]
    chunks = [chunk | {"keys": _compact(chunk["keys"])} for chunk in window["chunks"]]
    return learned | {
        "window": window | {"chunks": chunks},
        "member": member and _member(member) | {"name": "estimator"},
        "array_keys": _compact(learned["array_keys"]),
    }


def _member(old: dict[str, Any]) -> dict[str, Any]:
    member = {"errors": 0} | old
    if "backlog" in old:  # a classifier of scikit-learn
        member = {"coded": None} | member
    if "framed" in old:  # any model of scikit-learn
        member = _LAYOUT | {"is_strict": old["framed"]} | member
        member["columns"] = _compact(old["columns"])
        member |= {name: frozenset(old.get(name, ())) for name in ("texts", "optional")}
    return member


def _compact(keys: Any) -> Any:
    """The positions of an array's columns were a list, and are a range."""
    in_order = type(keys) is list and keys and keys == list(range(len(keys)))
    return range(len(keys)) if in_order else keys
