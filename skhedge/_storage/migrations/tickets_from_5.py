"""Format 5 kept each waiting prediction apart, with its row. Format 6 keeps arrays, and digests."""

from typing import Any

import numpy as np

from skhedge._inputs.marks import mark_of
from skhedge._storage.migrations.issued import Fields, unpacked

_RENAMED = {
    "realised.served.forecast": "accounts.uncorrected.forecast",
    "realised.rounds_known": "lateness.rounds_known",
}
# Every issued field of format 6. Those that an older prediction lacks count as zero.
_FIELDS = (
    "accounts.uncorrected.forecast", "by_expert.forecast", "correction.corrected.forecast",
    "correction.corrected.slope", "correction.fallback.proposals", "correction.features",
    "fallback.proposals", "interval.issued", "issued_point.forecast", "issued_point.slope",
    "lateness.rounds_known", "stacked.forecast", "stacked.slope", "stacking.proposals",
    "statistics.winsoriser.as_issued", "unguarded.forecast",
)  # fmt: skip


def ledger_from_5(served: dict[str, Any], pending: dict[str, Any]) -> dict[str, Any]:
    """Each prediction counts as a call of its own."""
    predictions = pending["predictions"]
    left = frozenset().union(*(each["left"] for each in predictions))
    return {
        "fitted": None,  # a checksum does not give the signature
        "is_idle": False,
        "answered": served["answered"],
        "clock": float(len(predictions)),
        "calls": 0.0,
        "latest": None,
        "waiting": _waiting(predictions, left) | {"dropped": pending["dropped"]},
        "matcher": {"unmatched": pending["unmatched"]},
        "prompt_labels": 0.0,
        "left": dict.fromkeys(left, float(len(predictions))),
        "warned": pending["warned"],
    }


def _waiting(predictions: list[dict[str, Any]], left: frozenset[Any]) -> dict[str, Any]:
    rows = len(predictions)
    names = list(dict.fromkeys(name for each in predictions for name in each["names"]))
    labels = list(dict.fromkeys(label for each in predictions for label in each["labels"]))
    entries = len(labels) or max(
        (len(each["issue"]["combined"]) for each in predictions), default=1
    )
    fields = [_fields(each["issue"]) for each in predictions]
    places, length = _places(fields, entries)
    combined = np.zeros((rows, entries))
    weights = np.zeros((rows, len(names)))
    forecasts = np.full((rows, entries, len(names)), np.nan)
    issued = np.zeros((rows, length))
    marks = np.zeros((rows, 4))  # the digest, the date, the call, and whether it has a key
    for t, each in enumerate(predictions):
        row = each["row"]
        digest = mark_of(row if isinstance(row, str) else dict(row), left)[0, 0]
        marks[t] = digest, 0.0, t + 1, each["key"] is not None
        members = [names.index(name) for name in each["names"]]
        for k, forecast in zip(members, each["forecasts"], strict=True):
            forecasts[t, :, k] = _entries(forecast, labels, entries)
        if np.isnan(each["issue"]["combined"][0]):
            combined[t] = np.nan
            continue
        own = [labels.index(label) for label in each["labels"]] or list(range(entries))
        combined[t, own] = each["issue"]["combined"]
        weights[t, members] = each["issue"]["weights"]
        for name, (cells, per_entry) in fields[t].items():
            start, width, _ = places[name]
            for entry, values in zip(own if per_entry else [0], cells, strict=True):
                issued[t, start + entry * width :][: len(values)] = values
    return {
        "form": {
            "names": tuple(names),
            "labels": tuple(labels),
            "entries": entries,
            "places": places,
        },
        "tickets": {
            "combined": combined,
            "weights": weights,
            "forecasts": forecasts,
            "issued": issued,
        },
        "marks": marks,
        "keys": {each["key"]: t for t, each in enumerate(predictions) if each["key"] is not None},
    }


def _fields(issue: dict[str, Any]) -> Fields:
    fields = {_RENAMED.get(name, name): each for name, each in unpacked(issue).items()}
    # With a correction, what was served included its shift.
    if proposals := fields.get("correction.fallback.proposals"):
        fields["accounts.uncorrected.forecast"] = proposals[0][:, 1:2], True
    fields["issued_point.forecast"] = fields["accounts.uncorrected.forecast"]
    return {name: fields[name] for name in _FIELDS if name in fields}


def _places(fields: list[Fields], entries: int) -> tuple[dict[str, tuple[int, int, bool]], int]:
    places = {}
    start = 0
    for name in _FIELDS:
        found = [each[name] for each in fields if name in each]
        width = max((cells.shape[1] for cells, _ in found), default=0)
        per_entry = any(per_entry for _, per_entry in found)
        places[name] = start, width, per_entry
        start += width * (entries if per_entry else 1)
    return places, start


def _entries(forecast: Any, labels: list[Any], entries: int) -> Any:
    if forecast is None or not (labels or np.isfinite(forecast or 0.0)):
        return np.nan
    if isinstance(forecast, dict):
        return [forecast.get(label, 0.0) for label in labels] or np.nan
    return forecast if entries == 1 else np.clip([1 - forecast, forecast], 0, 1)  # of an event
