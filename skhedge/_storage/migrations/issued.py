"""The fields of a waiting prediction, which all formats store as one block with their places."""

from collections.abc import Callable
from typing import Any

import numpy as np

Fields = dict[str, tuple[np.ndarray, bool]]  # rows x width, and whether there is a row per entry
Migration = Callable[[dict[str, Any]], dict[str, Any]]


def unpacked(issue: dict[str, Any]) -> Fields:
    entries = len(issue["combined"])
    fields = Fields()
    for name, (start, width, per_entry) in issue["places"].items():
        cells = issue["block"][start : start + width * (entries if per_entry else 1)]
        fields[name] = cells.reshape(-1, width), per_entry
    return fields


def packed(issue: dict[str, Any], fields: Fields) -> dict[str, Any]:
    places = {}
    start = 0
    for name, (cells, per_entry) in fields.items():
        places[name] = (start, cells.shape[1], per_entry)
        start += cells.size
    return {
        "combined": issue["combined"],
        "weights": issue["weights"],
        "block": np.concatenate([cells.ravel() for cells, _ in fields.values()]),
        "places": places,
    }


def migrated(
    stored: dict[str, Any], of_aggregator: Migration, of_issue: Migration
) -> dict[str, Any]:
    """A model with each of its aggregators and waiting predictions migrated."""
    stored = dict(stored)
    for part in ("learned", "draft"):
        if stored.get(part) and "aggregator" in stored[part]:
            stored[part] = stored[part] | {"aggregator": of_aggregator(stored[part]["aggregator"])}
    if "pending" in stored:
        waiting = stored["pending"]["predictions"]
        waiting = [each | {"issue": of_issue(each["issue"])} for each in waiting]
        stored["pending"] = stored["pending"] | {"predictions": waiting}
    return stored
