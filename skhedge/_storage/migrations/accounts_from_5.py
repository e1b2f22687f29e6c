"""Format 5 counted the regret in one of two ways, and kept probations beside the state."""

import copy
import math
from typing import Any

import numpy as np

_SUMS = ("loss_sums", "weight_sums", "scored", "sat_out")


def aggregator_from_5(stored: dict[str, Any]) -> dict[str, Any]:
    state = copy.deepcopy(stored["state"])
    arguments = stored["arguments"]
    realised = state.pop("realised", {})
    accounts = {name: state["members"].pop(name) for name in _SUMS}
    common = state["expert"]["common"]
    if arguments["mode"] == "blend" or realised.get("as_given"):
        accounts["regrets"] = realised["regrets"]
    else:  # it reported the rule's own
        accounts["regrets"] = common["own_total"] - common["totals"]
    # What lateness or a shift had cost was not counted, so no bound can be given.
    is_void = realised.get("late") or (realised.get("as_given") and arguments["correct"])
    slack = state.pop("slack", 0.0)
    accounts["slack"] = math.inf if is_void else slack
    accounts["probation"] = _probation(stored["probations"], len(common["totals"]))
    if state.get("interval", {}).pop("was_negative", False):  # it is not known how far
        state["interval"]["lowest"] = -math.inf
    state |= {"accounts": accounts, "lateness": {"lag": realised.get("lag", 0.0)}}
    kept = {name: stored[name] for name in ("arguments", "is_ensemble", "history", "entries")}
    return kept | {"state": state}


def _probation(probations: dict[int, Any], members: int) -> dict[str, Any]:
    columns = np.zeros((members, 5))
    for member, each in probations.items():
        columns[member] = 1.0, *each["evidence"], each["distance"], each["rounds"]
    names = "holds", "evidence", "blend_evidence", "distance", "rounds"
    return dict(zip(names, columns.T, strict=True))
